cmake_minimum_required(VERSION 3.16)
# The module is pure Python, so neither a compiler nor GNU Radio's headers are needed.
project(gr-onebit LANGUAGES NONE)

include(cmake/GnuRadioPython.cmake)
set(GRC_BLOCKS_DIR share/gnuradio/grc/blocks CACHE STRING "Where the blocks' YAML files go")

include(cmake/InstallModule.cmake)
install_module(user "${PYTHON_EXECUTABLE}" "${GR_PYTHON_DIR}" "${GRC_BLOCKS_DIR}")
include(cmake/DebianPackage.cmake)

configure_file(cmake/check_path.cmake.in check_path.cmake @ONLY)
include(${PROJECT_BINARY_DIR}/check_path.cmake)
install(SCRIPT ${PROJECT_BINARY_DIR}/check_path.cmake)

add_custom_target(uninstall
    ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
    -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake)

# The tests import the source tree through a link, so they run before anything is installed.
enable_testing()
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/modules/gnuradio)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/python/onebit ${PROJECT_BINARY_DIR}/modules/gnuradio/onebit
     SYMBOLIC)
add_test(NAME demo COMMAND ${PYTHON_EXECUTABLE} -m gnuradio.onebit.cli demo)
set_tests_properties(demo PROPERTIES PASS_REGULAR_EXPRESSION "(19[0-9]|200) of 200 frames")
set(tests demo)
python_succeeds(has_pytest "import pytest")
if(has_pytest)
    # One test a folder, but for those that need more than the installed module does.
    file(GLOB folders RELATIVE ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/tests/*)
    list(FILTER folders EXCLUDE REGEX "^(cli|evaluation|project|support|__pycache__)$|[.]")
    foreach(part ${folders})
        add_test(NAME ${part} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
                 COMMAND ${PYTHON_EXECUTABLE} -m pytest -p no:cacheprovider tests/${part})
        list(APPEND tests ${part})
    endforeach()
else()
    message(STATUS "Without pytest (python3-pytest), ctest runs only the demo")
endif()
set_tests_properties(${tests} PROPERTIES ENVIRONMENT
    "PYTHONPATH=${PROJECT_BINARY_DIR}/modules:$ENV{PYTHONPATH};PYTHONDONTWRITEBYTECODE=1")

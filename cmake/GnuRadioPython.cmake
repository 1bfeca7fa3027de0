# Sets PYTHON_EXECUTABLE to an interpreter that has GNU Radio, and GR_PYTHON_DIR to where its
# packages go under the install prefix. Either may be given with -D.

function(python_succeeds result code)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "${code}"
                    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    string(COMPARE EQUAL "${status}" 0 succeeded)
    set(${result} ${succeeded} PARENT_SCOPE)
endfunction()

if(NOT PYTHON_EXECUTABLE)
    find_program(GRCC grcc)
    if(GRCC)
        file(STRINGS ${GRCC} first_line LIMIT_COUNT 1)
        string(REGEX MATCH "[^ !]*python[^ ]*" named_python "${first_line}")
    endif()
    find_program(PYTHON_EXECUTABLE NAMES ${named_python} python3)
endif()

python_succeeds(has_gnuradio "from gnuradio import gr")
if(NOT has_gnuradio)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} cannot import GNU Radio. Install GNU Radio 3.10, "
                        "or name its interpreter with -DPYTHON_EXECUTABLE=...")
endif()
foreach(module numpy scipy numba tqdm)
    python_succeeds(has_module "import ${module}")
    if(NOT has_module)
        message(WARNING "${PYTHON_EXECUTABLE} lacks ${module}: install python3-${module}")
    endif()
endforeach()

# Not cached, so that it follows a change of prefix.
if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} -c "
import os, site, sys
folders = [os.path.relpath(f, sys.argv[1]) for f in (*site.getsitepackages(), site.getusersitepackages())]
usual = 'lib/python%d.%d/site-packages' % sys.version_info[:2]
print(next((folder for folder in folders if folder.startswith('lib')), usual), end='')"
            ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR)
endif()
message(STATUS "Python: ${PYTHON_EXECUTABLE}, with packages in ${GR_PYTHON_DIR}")

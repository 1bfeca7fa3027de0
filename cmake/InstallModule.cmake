# Adds the install rules of one component, for an interpreter and the folders that it and Companion
# search. Further arguments go to every rule.
function(install_module component PYTHON_EXECUTABLE GR_PYTHON_DIR blocks_dir)
    set(options COMPONENT ${component} ${ARGN})
    set(package_dir ${GR_PYTHON_DIR}/gnuradio/onebit)
    install(DIRECTORY python/onebit/ DESTINATION ${package_dir} ${options}
            FILES_MATCHING PATTERN "*.py" PATTERN __pycache__ EXCLUDE)
    foreach(folder ${package_dir}/grc ${blocks_dir})
        install(DIRECTORY grc/ DESTINATION ${folder} ${options} FILES_MATCHING PATTERN "*.yml")
    endforeach()

    set(examples_dir share/gnuradio/examples/onebit)
    install(DIRECTORY examples/ DESTINATION ${examples_dir} ${options}
            FILES_MATCHING PATTERN "*.grc" PATTERN __pycache__ EXCLUDE)
    file(GLOB scripts CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/examples/*.py)
    foreach(script IN LISTS scripts)
        # Companion writes its own scripts beside the flowgraphs.
        file(STRINGS ${script} is_generated REGEX "^# GNU Radio Python Flow Graph")
        if(NOT is_generated)
            install(FILES ${script} DESTINATION ${examples_dir} ${options})
        endif()
    endforeach()

    configure_file(cmake/gr_onebit.in ${component}/gr_onebit @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/${component}/gr_onebit DESTINATION bin ${options})
endfunction()

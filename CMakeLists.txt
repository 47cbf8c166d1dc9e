cmake_minimum_required(VERSION 3.16)
project(gr-cogsched LANGUAGES NONE)

# Nothing is compiled, so GNU Radio's development files are not needed: only the Python that imports it.
set(PYTHON_EXECUTABLE "" CACHE FILEPATH "The Python to install for. By default, the first that has GNU Radio 3.10.")
set(GR_PYTHON_DIR "" CACHE STRING "Where the package goes, under the prefix. By default, where that Python looks.")
option(FETCH_PACKAGES "Have pip fetch the Python packages that are missing, into a folder of this module's own." ON)

include(cmake/Python.cmake)
include(cmake/Install.cmake)

configure_file(cmake/Uninstall.cmake.in Uninstall.cmake @ONLY)
add_custom_target(uninstall "${CMAKE_COMMAND}" -P Uninstall.cmake)

# These check this machine's GNU Radio against the module. `./run test` is the full suite.
enable_testing()
function(add_command_test name)
    add_test(NAME ${name} COMMAND "${PYTHON_EXECUTABLE}" -B "${PROJECT_SOURCE_DIR}/apps/cogsched" ${ARGN})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT
        "PYTHONPATH=${PROJECT_SOURCE_DIR}/python:${FETCHED_DIR}:$ENV{PYTHONPATH}")
endfunction()
add_command_test(doctor doctor)
add_command_test(sense sense "${PROJECT_SOURCE_DIR}/examples/grc/bursts.sigmf-meta")
add_command_test(hopping run "${PROJECT_SOURCE_DIR}/examples/hopping-overlay.yaml" --slots 200 --json)
add_command_test(uplink run "${PROJECT_SOURCE_DIR}/examples/uplink-doic.yaml" --slots 400 --json)
set_tests_properties(sense PROPERTIES PASS_REGULAR_EXPRESSION "Bursts: [1-9]")
set_tests_properties(hopping uplink PROPERTIES PASS_REGULAR_EXPRESSION "\"faults\": 0")

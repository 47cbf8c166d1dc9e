# Finds the Python that has GNU Radio, its package folder, and the packages that it lacks.

set(HELPER "${PROJECT_SOURCE_DIR}/cmake/environment.py")

function(ask_python answer)
    execute_process(COMMAND "${PYTHON_EXECUTABLE}" -B ${ARGN}
        OUTPUT_VARIABLE output RESULT_VARIABLE status OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT status EQUAL 0)
        message(FATAL_ERROR "${PYTHON_EXECUTABLE} failed on: ${ARGN}")
    endif()
    set(${answer} "${output}" PARENT_SCOPE)
endfunction()

if(PYTHON_EXECUTABLE)
    set(candidates "${PYTHON_EXECUTABLE}")
else()
    string(REPLACE ":" "/python3;" candidates "$ENV{PATH}:/usr/bin/python3")
endif()
set(found "")
foreach(candidate IN LISTS candidates)
    execute_process(COMMAND "${candidate}" -B "${HELPER}" python
        OUTPUT_VARIABLE found ERROR_QUIET OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(found)
        break()
    endif()
endforeach()
if(NOT found)
    list(JOIN candidates ", " tried)
    message(FATAL_ERROR "No Python 3.10+ with GNU Radio 3.10 was found (tried ${tried}). "
        "Install GNU Radio (apt install gnuradio), or name its Python with -DPYTHON_EXECUTABLE=PATH.")
endif()
set(PYTHON_EXECUTABLE "${found}" CACHE FILEPATH "The Python to install for." FORCE)
message(STATUS "Python with GNU Radio: ${PYTHON_EXECUTABLE}")

if(NOT GR_PYTHON_DIR)
    ask_python(GR_PYTHON_DIR "${HELPER}" site "${CMAKE_INSTALL_PREFIX}")
endif()

set(FETCHED_DIR "${PROJECT_BINARY_DIR}/packages")
ask_python(MISSING "${HELPER}" missing)
if(MISSING AND FETCH_PACKAGES)
    message(STATUS "The build will fetch, for this module alone: ${MISSING}")
    add_custom_command(OUTPUT fetched.stamp
        COMMAND "${PYTHON_EXECUTABLE}" -B "${HELPER}" fetch "${FETCHED_DIR}"
        COMMAND "${CMAKE_COMMAND}" -E touch fetched.stamp
        DEPENDS "${PROJECT_SOURCE_DIR}/pyproject.toml" "${PROJECT_BINARY_DIR}/CMakeCache.txt"
        COMMENT "Fetching ${MISSING}" VERBATIM)
    add_custom_target(packages ALL DEPENDS fetched.stamp)
elseif(MISSING)
    message(WARNING "${PYTHON_EXECUTABLE} lacks ${MISSING}. Install them, or configure with -DFETCH_PACKAGES=ON.")
endif()

# Installed files find each other by relative paths, so DESTDIR and `cmake --install --prefix` work.

set(PACKAGE_DIR "${GR_PYTHON_DIR}/gr_cogsched")
set(BLOCKS_DIR share/gnuradio/grc/blocks)
set(EXAMPLES_DIR share/gnuradio/examples/cogsched)
set(PRIVATE_DIR lib/gr-cogsched)

function(path_between answer from to)
    get_filename_component(from "${from}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    get_filename_component(to "${to}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    file(RELATIVE_PATH path "${from}" "${to}")
    set(${answer} "${path}" PARENT_SCOPE)
endfunction()
path_between(BIN_TO_SITE bin "${GR_PYTHON_DIR}")
path_between(BIN_TO_PRIVATE bin "${PRIVATE_DIR}")
path_between(PACKAGE_TO_PRIVATE "${PACKAGE_DIR}" "${PRIVATE_DIR}")
path_between(PACKAGE_TO_BLOCKS "${PACKAGE_DIR}" "${BLOCKS_DIR}")
path_between(PACKAGE_TO_EXAMPLES "${PACKAGE_DIR}" "${EXAMPLES_DIR}")

install(DIRECTORY python/gr_cogsched/ DESTINATION "${PACKAGE_DIR}" PATTERN __pycache__ EXCLUDE
    REGEX "/python/gr_cogsched/__init__[.]py$" EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${BLOCKS_DIR}" FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION "${EXAMPLES_DIR}" PATTERN __pycache__ EXCLUDE
    REGEX "/examples/grc/[^/]*[.]py$" EXCLUDE)

configure_file(cmake/folders.json.in package/folders.json @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/package/folders.json" DESTINATION "${PACKAGE_DIR}")

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS python/gr_cogsched/__init__.py)
file(READ python/gr_cogsched/__init__.py INIT)
if(MISSING AND FETCH_PACKAGES)
    install(DIRECTORY "${FETCHED_DIR}/" DESTINATION "${PRIVATE_DIR}" USE_SOURCE_PERMISSIONS MESSAGE_NEVER)
    configure_file(cmake/init.py.in package/__init__.py @ONLY)
else()
    configure_file(python/gr_cogsched/__init__.py package/__init__.py COPYONLY)
endif()
install(FILES "${PROJECT_BINARY_DIR}/package/__init__.py" DESTINATION "${PACKAGE_DIR}")

file(GLOB apps CONFIGURE_DEPENDS apps/cogsched*)
foreach(app IN LISTS apps)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${app}")
    get_filename_component(name "${app}" NAME)
    file(READ "${app}" script)
    string(REGEX REPLACE "^#![^\n]*\n(\"\"\"[^\n]*\n).*" "\\1" DOCSTRING "${script}")
    string(REGEX REPLACE "^#![^\n]*\n\"\"\"[^\n]*\n" "" BODY "${script}")
    configure_file(cmake/app.py.in "bin/${name}" @ONLY)
    install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/${name}" DESTINATION bin)
endforeach()

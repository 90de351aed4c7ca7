file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
firstevent_program(_core)
set_source_files_properties(module.cpp PROPERTIES
  COMPILE_DEFINITIONS FIRSTEVENT_VERSION="${PROJECT_VERSION}")
install(TARGETS _core LIBRARY DESTINATION firstevent)

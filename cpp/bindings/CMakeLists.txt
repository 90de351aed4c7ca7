file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
firstevent_program(_core)
# The library has its own parallel loop; Eigen's would ignore n_jobs.
target_compile_definitions(_core PRIVATE EIGEN_DONT_PARALLELIZE)
set_source_files_properties(module.cpp PROPERTIES
  COMPILE_DEFINITIONS FIRSTEVENT_VERSION="${PROJECT_VERSION}")
install(TARGETS _core LIBRARY DESTINATION firstevent)

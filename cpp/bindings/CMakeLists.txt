file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
firstevent_program(_core)
firstevent_compile_in_two(_core fitted_measures.cpp module.cpp nonparametric.cpp regression.cpp)
target_compile_definitions(_core PRIVATE
  EIGEN_DONT_PARALLELIZE  # the library has its own parallel loop; Eigen's would ignore n_jobs
  FIRSTEVENT_VERSION="${PROJECT_VERSION}")
if(SKBUILD)
  install(TARGETS _core LIBRARY DESTINATION .)
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
firstevent_program(_core)
firstevent_compile_in_two(_core module.cpp nonparametric.cpp regression.cpp)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # Of -O3, the hot loops need the vectorizer and unrolling, and not its inlining of all the rest.
  target_compile_options(_core PRIVATE
    $<$<CONFIG:Release>:-O2 -ftree-vectorize -fvect-cost-model=dynamic -fpeel-loops -funswitch-loops>
    --param=ggc-min-heapsize=1000000)
endif()
target_compile_definitions(_core PRIVATE
  EIGEN_DONT_PARALLELIZE  # the library has its own parallel loop; Eigen's would ignore n_jobs
  FIRSTEVENT_VERSION="${PROJECT_VERSION}")
if(SKBUILD)
  install(TARGETS _core LIBRARY DESTINATION .)
endif()

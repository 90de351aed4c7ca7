cmake_minimum_required(VERSION 3.22...4.0)
project(firstevent VERSION 0.1.0 LANGUAGES CXX)

option(FIRSTEVENT_OPENMP "Use OpenMP where the compiler has it, and not std::thread" ON)
option(FIRSTEVENT_CUDA "Build the GPU split search (needs nvcc)" OFF)
option(FIRSTEVENT_INSTALL "Install the headers and the CMake package" ${PROJECT_IS_TOP_LEVEL})
option(FIRSTEVENT_PYTHON "Build the Python extension" OFF)
option(FIRSTEVENT_TESTS "Build the C++ tests (needs GoogleTest)" OFF)
option(FIRSTEVENT_BENCHMARKS "Build the C++ benchmarks (needs Google Benchmark)" OFF)
option(FIRSTEVENT_SANITIZE "Build this project's programs with ASan and UBSan" OFF)
option(FIRSTEVENT_WERROR "Treat warnings in this project's programs as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

if(FIRSTEVENT_CUDA)
  include(cmake/cuda.cmake)
endif()

include(GNUInstallDirs)
include(third_party/dependencies.cmake)

add_library(firstevent INTERFACE)
add_library(firstevent::firstevent ALIAS firstevent)
target_compile_features(firstevent INTERFACE cxx_std_20)
target_include_directories(firstevent INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# A fused multiply-add rounds differently, and the same seed must give the same trees everywhere.
target_compile_options(firstevent INTERFACE
  $<$<COMPILE_LANG_AND_ID:CXX,GNU,Clang,AppleClang>:-ffp-contract=off>)
target_link_libraries(firstevent INTERFACE Eigen3::Eigen Threads::Threads)
if(FIRSTEVENT_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(firstevent INTERFACE $<BUILD_INTERFACE:OpenMP::OpenMP_CXX>)
endif()

# Links one of this project's own programs to the library, with warnings and sanitizers.
function(firstevent_program target)
  target_link_libraries(${target} PRIVATE firstevent::firstevent)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE
      $<$<COMPILE_LANGUAGE:CXX>:-Wall -Wextra -Wshadow $<$<BOOL:${FIRSTEVENT_WERROR}>:-Werror>>)
  endif()
  if(FIRSTEVENT_SANITIZE)
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    target_compile_options(${target} PRIVATE ${sanitizers} -g1 -D_GLIBCXX_ASSERTIONS)
    target_link_options(${target} PRIVATE ${sanitizers})
  endif()
endfunction()

# Compiles the sources named as one unit, and the target's others as a second. Most of the time goes
# into the headers, so that nearly halves it. CMAKE_UNITY_BUILD=OFF suits work on a single file.
function(firstevent_compile_in_two target)
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    get_target_property(sources ${target} SOURCES)
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP second)
    set_source_files_properties(${ARGN} PROPERTIES UNITY_GROUP first)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  endif()
endfunction()

if(FIRSTEVENT_CUDA)
  add_subdirectory(cpp/cuda)
endif()
if(FIRSTEVENT_INSTALL)
  include(cmake/install.cmake)
endif()
if(FIRSTEVENT_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(FIRSTEVENT_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
if(FIRSTEVENT_BENCHMARKS)
  add_subdirectory(bench)
endif()

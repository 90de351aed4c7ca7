# Enables CUDA, checks its versions, and chooses the GPUs to build for.
if(CMAKE_VERSION VERSION_LESS 3.25.2)
  message(FATAL_ERROR
    "FIRSTEVENT_CUDA needs CMake 3.25.2 or later, for C++20 in nvcc; this is ${CMAKE_VERSION}")
endif()

if(NOT DEFINED CACHE{FIRSTEVENT_CUDA_CHOSEN})
  set(chosen OFF)
  if(DEFINED CMAKE_CUDA_ARCHITECTURES OR DEFINED ENV{CUDAARCHS})
    set(chosen ON)
  endif()
  set(FIRSTEVENT_CUDA_CHOSEN ${chosen} CACHE INTERNAL "Whether the user named the GPUs")
endif()

enable_language(CUDA)
if(CMAKE_CUDA_COMPILER_VERSION VERSION_LESS 12)
  message(FATAL_ERROR
    "FIRSTEVENT_CUDA needs nvcc 12 or later, for C++20; this is ${CMAKE_CUDA_COMPILER_VERSION}")
endif()

# Machine code runs on every GPU of its generation, also under a driver that is older than nvcc;
# PTX does not. So each generation gets machine code, and only later ones are left to PTX.
if(NOT FIRSTEVENT_CUDA_CHOSEN)
  set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 90-real 90-virtual)
  if(CMAKE_CUDA_COMPILER_VERSION VERSION_GREATER_EQUAL 12.8)
    list(APPEND CMAKE_CUDA_ARCHITECTURES 100-real 120-real)
  endif()
endif()

add_library(firstevent_cuda STATIC cuda_backend.cu grow_on_cuda.cpp)
set_target_properties(firstevent_cuda PROPERTIES
  POSITION_INDEPENDENT_CODE ON CUDA_STANDARD 20 CXX_STANDARD 20 EXPORT_NAME cuda)
target_include_directories(firstevent_cuda PRIVATE ${PROJECT_SOURCE_DIR}/cpp/include)
target_compile_definitions(firstevent_cuda PUBLIC FIRSTEVENT_CUDA)
# Without fused multiply-add, the statistic rounds as it does on the CPU.
target_compile_options(firstevent_cuda PRIVATE
  $<$<COMPILE_LANGUAGE:CUDA>:--fmad=false --ptxas-options=-v>)
target_link_libraries(firstevent_cuda PRIVATE CUDA::cudart_static Threads::Threads)
if(FIRSTEVENT_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(firstevent_cuda PRIVATE OpenMP::OpenMP_CXX)
endif()

target_link_libraries(firstevent INTERFACE firstevent_cuda)

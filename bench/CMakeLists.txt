file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  firstevent_program(bench_${name})
  target_include_directories(bench_${name} PRIVATE ${PROJECT_SOURCE_DIR}/tests/cpp
    ${PROJECT_SOURCE_DIR}/cpp/cuda)
  target_link_libraries(bench_${name} PRIVATE benchmark::benchmark_main)
endforeach()

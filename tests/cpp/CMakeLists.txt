if(NOT GTest_FOUND)
  message(STATUS "GoogleTest is not installed, so the C++ tests are not built")
  return()
endif()

file(TOUCH ${CMAKE_CURRENT_BINARY_DIR}/found-googletest)  # for the Makefile

file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
add_executable(firstevent_tests ${sources})
firstevent_program(firstevent_tests)
target_include_directories(firstevent_tests PRIVATE ${PROJECT_SOURCE_DIR}/cpp/cuda)
target_link_libraries(firstevent_tests PRIVATE GTest::gtest_main)
target_compile_definitions(firstevent_tests PRIVATE
  FIRSTEVENT_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
add_test(NAME firstevent_tests COMMAND firstevent_tests --gtest_brief=1)

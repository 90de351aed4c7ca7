# Coverage-guided fuzzing; docs/saving.md has the commands.
if(FIRSTEVENT_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  add_executable(libfuzzer EXCLUDE_FROM_ALL fuzz_model_reader.cpp)
  firstevent_program(libfuzzer)
  target_compile_options(libfuzzer PRIVATE -fsanitize=fuzzer)
  target_link_options(libfuzzer PRIVATE -fsanitize=fuzzer)
endif()

if(NOT GTest_FOUND)
  message(STATUS "GoogleTest is not installed, so the C++ tests are not built")
  return()
endif()

file(TOUCH ${CMAKE_CURRENT_BINARY_DIR}/found-googletest)  # for the Makefile

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(firstevent_tests ${sources})
firstevent_program(firstevent_tests)
firstevent_compile_in_two(firstevent_tests
  boosting_learning_test.cpp core_test.cpp fitted_measures_test.cpp
  link_test.cpp nonparametric_test.cpp
  regression_study_test.cpp regression_test.cpp released_test.cpp)
target_compile_options(firstevent_tests PRIVATE -UNDEBUG)  # the assertions are part of the tests
target_include_directories(firstevent_tests PRIVATE ${PROJECT_SOURCE_DIR}/cpp/cuda)
target_link_libraries(firstevent_tests PRIVATE GTest::gtest_main)
target_compile_definitions(firstevent_tests PRIVATE
  FIRSTEVENT_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data"
  FIRSTEVENT_FUZZ_CORPUS="${PROJECT_BINARY_DIR}/fuzz_corpus")
add_test(NAME firstevent_tests COMMAND firstevent_tests --gtest_brief=1)
# As scikit-learn sets it: LLVM's OpenMP then does nothing about a fork.
set_tests_properties(firstevent_tests PROPERTIES ENVIRONMENT KMP_INIT_AT_FORK=FALSE)

add_executable(seeded_fuzz model_reader.cpp seeded_run.cpp)
firstevent_program(seeded_fuzz)
target_include_directories(seeded_fuzz PRIVATE ../cpp)
add_test(NAME seeded_fuzz COMMAND seeded_fuzz)

# Coverage-guided fuzzing; docs/saving.md has the commands.
if(FIRSTEVENT_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  add_executable(libfuzzer EXCLUDE_FROM_ALL model_reader.cpp)
  firstevent_program(libfuzzer)
  target_compile_options(libfuzzer PRIVATE -fsanitize=fuzzer)
  target_link_options(libfuzzer PRIVATE -fsanitize=fuzzer)
endif()

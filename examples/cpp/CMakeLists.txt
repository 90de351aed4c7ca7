# A project of its own, which uses an installed firstevent. docs/cpp.md says how to build it.
cmake_minimum_required(VERSION 3.22...4.0)
project(firstevent_example LANGUAGES CXX)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(firstevent REQUIRED)

add_executable(example main.cpp)
target_link_libraries(example PRIVATE firstevent::firstevent)

cmake_minimum_required(VERSION 3.18...3.31)
project(orbitlift LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS native/*.cpp)
nanobind_add_module(_native NOMINSIZE ${sources})
target_include_directories(_native PRIVATE native)
if(NOT MSVC)
  # Fused multiply-adds would make results depend on the processor.
  target_compile_options(_native PRIVATE -Wall -Wextra -ffp-contract=off)
endif()

set(ORBITLIFT_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")
if(ORBITLIFT_SANITIZE)
  target_compile_options(_native PRIVATE -fsanitize=${ORBITLIFT_SANITIZE} -O1 -g1
                         -fno-sanitize-recover=all -fno-omit-frame-pointer)
  target_compile_definitions(_native PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_native PRIVATE -fsanitize=${ORBITLIFT_SANITIZE})
endif()

install(TARGETS _native LIBRARY DESTINATION orbitlift)

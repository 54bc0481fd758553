# Written by netpress. With add_subdirectory, each model in this folder is a library of its own name.
cmake_minimum_required(VERSION 3.13)
project(netpress_models C)

file(GLOB examples CONFIGURE_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/examples/*.c")
foreach(example IN LISTS examples)
  get_filename_component(name "${example}" NAME_WE)
  add_library(${name} STATIC ${name}.c)
  target_include_directories(${name} PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
  target_compile_features(${name} PUBLIC c_std_99)
  if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    # With --gc-sections, the linker then drops whatever your program does not call.
    target_compile_options(${name} PRIVATE -O2 -ffunction-sections -fdata-sections)
  endif()
  if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND NOT CMAKE_CROSSCOMPILING)
    add_executable(${name}_example "${example}")
    target_link_libraries(${name}_example ${name})
  endif()
endforeach()

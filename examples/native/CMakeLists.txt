cmake_minimum_required(VERSION 3.13)
project(sketch CXX)

# In a project of your own, this is node_modules/sendable.
set(SENDABLE ${CMAKE_CURRENT_SOURCE_DIR}/../..)

add_library(sketch SHARED sketch.cpp)
target_compile_features(sketch PRIVATE cxx_std_17)
target_include_directories(sketch PRIVATE ${SENDABLE}/include ${SENDABLE}/node_modules/node-api-headers/include)
if(APPLE)
  target_link_options(sketch PRIVATE -undefined dynamic_lookup)
endif()

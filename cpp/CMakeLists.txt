# The kernel, as the Python module jlas_ros._kernel. It needs no ROS.
cmake_minimum_required(VERSION 3.20)
project(jlas_kernel CXX)

find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 REQUIRED)
find_package(Eigen3 REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_kernel NO_EXTRAS ${sources})
target_compile_features(_kernel PRIVATE cxx_std_17)
target_compile_options(_kernel PRIVATE -Wall -Wextra -fno-math-errno)
target_include_directories(_kernel PRIVATE .)
target_link_libraries(_kernel PRIVATE Eigen3::Eigen)

# The kernel, as the Python module jlas_ros._kernel. It needs no ROS.
cmake_minimum_required(VERSION 3.20)
project(jlas_kernel CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)

# Where pip has installed pybind11 and Eigen for this Python, those come before the system's.
execute_process(
  COMMAND ${Python3_EXECUTABLE} -c "import sys; print(*filter(None, sys.path), sep=';', end='')"
  OUTPUT_VARIABLE python_path COMMAND_ERROR_IS_FATAL ANY)
list(TRANSFORM python_path APPEND /pybind11 OUTPUT_VARIABLE pip_pybind11)
list(TRANSFORM python_path APPEND /cmeel.prefix OUTPUT_VARIABLE pip_eigen)
list(APPEND pybind11_ROOT ${pip_pybind11})
list(APPEND Eigen3_ROOT ${pip_eigen})
find_package(pybind11 CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED)

file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_kernel NO_EXTRAS ${sources})
target_include_directories(_kernel PRIVATE .)
target_link_libraries(_kernel PRIVATE Eigen3::Eigen)
# No flag may tie the module to one processor, or let the compiler assume that there is no NaN.
target_compile_options(_kernel PRIVATE -Wall -Wextra -fno-math-errno $<$<CONFIG:Release>:-O3>)
# GCC raises this one falsely inside Eigen.
target_compile_options(_kernel PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)

# Most of a file's compile time goes to Eigen and pybind11. With CMAKE_UNITY_BUILD, the files of a
# folder are compiled as one and share that cost, so their private names must differ.
set_target_properties(_kernel PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
  get_filename_component(folder ${source} DIRECTORY)
  string(MAKE_C_IDENTIFIER "${folder}" group)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP "${group}")
endforeach()

# Ninja would start more compilers than a small computer has memory for.
set(megabytes_per_compiler 1500)
cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
math(EXPR compilers "${megabytes} / ${megabytes_per_compiler}")
if(compilers LESS 1)
  set(compilers 1)
endif()
set_property(GLOBAL APPEND PROPERTY JOB_POOLS kernel=${compilers})
set_target_properties(_kernel PROPERTIES JOB_POOL_COMPILE kernel)

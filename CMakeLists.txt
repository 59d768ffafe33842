# colcon and pip (through setup.py) both build with this file.
cmake_minimum_required(VERSION 3.20)
project(jlas_ros)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

option(JLAS_BUILD_KERNEL "Off for pip and the scripts, which build cpp/ by itself" ON)
if(JLAS_BUILD_KERNEL)
  add_subdirectory(cpp)
  set_target_properties(_kernel PROPERTIES UNITY_BUILD ON)
endif()

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
include(cmake/ros_wheels.cmake)

# rosidl has already registered the Python package; our modules go beside its msg/. A kernel that
# the scripts have left among them may be out of date, or for another Python.
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE PATTERN *.pyc EXCLUDE PATTERN *.so EXCLUDE)
if(JLAS_BUILD_KERNEL)
  install(TARGETS _kernel DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
endif()
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE PATTERN *.pyc EXCLUDE)

set(ENTRY_POINT_TEMPLATE cmake/entry_point.in CACHE STRING "The text of the installed programs")

# Installs a program `name` that calls main() of a Python module.
function(install_entry_point name module destination)
  set(script ${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name})
  configure_file(${ENTRY_POINT_TEMPLATE} ${script} @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${script} DESTINATION ${destination})
endfunction()

# `ros2 run` and launch files look in lib/jlas_ros; the shell looks in bin.
foreach(node anchor_bridge localizer player simulator)
  install_entry_point(${node} jlas_ros.nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_entry_point(jlas jlas_ros.cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest QUIET)
  if(ament_cmake_pytest_FOUND)
    ament_add_pytest_test(pytest test TIMEOUT 900
      APPEND_ENV PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/test:${CMAKE_CURRENT_SOURCE_DIR}/test/nodes)
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

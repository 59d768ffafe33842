cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)

find_package(tf2_msgs QUIET)
if(tf2_msgs_FOUND AND tf2_msgs_VERSION VERSION_GREATER 0.0.0)
  message(FATAL_ERROR "This package would hide the full tf2_msgs in ${tf2_msgs_DIR}: use that.")
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
include(../../cmake/ros_wheels.cmake)

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# The ROS wheels on PyPI export Python include paths of the machine that built them, and CMake
# refuses a path that does not exist. A stock ROS 2 has none of these, and is left as it is.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported_targets})
  get_target_property(directories ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(directories)
    list(FILTER directories EXCLUDE REGEX "^/opt/python/cp")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${directories}")
  endif()
endforeach()

# rosidl exports numpy's include path, and CMake refuses to export a path inside the source folder,
# which is where a checkout's virtual environment keeps numpy.
set(generator ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${generator})
  get_target_property(directories ${generator} INTERFACE_INCLUDE_DIRECTORIES)
  if(directories)
    list(TRANSFORM directories REPLACE ".+" "$<BUILD_INTERFACE:\\0>" REGEX "^/.*/site-packages/")
    set_target_properties(${generator} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${directories}")
  endif()
endif()

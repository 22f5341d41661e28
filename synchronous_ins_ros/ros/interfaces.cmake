# Generates one ROS interface package against the PyPI wheels. See interfaces.py.
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE} C CXX)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(service_msgs QUIET)  # services need it from Iron on, and its targets need the same mending
foreach(dependency IN LISTS DEPENDENCIES)
  find_package(${dependency} REQUIRED)
endforeach()

# The wheels export include folders for these targets that they do not ship.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endforeach()

file(GLOB definitions RELATIVE ${CMAKE_SOURCE_DIR} msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${definitions} DEPENDENCIES ${DEPENDENCIES})
ament_export_dependencies(rosidl_default_runtime ${DEPENDENCIES})
ament_package()

// Each folder of the kernel is bound by one function, as a submodule of `jlas_ros._kernel`.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace jlas {

namespace py = pybind11;

void bind_intake(py::module_& module);
void bind_model(py::module_& module);

}  // namespace jlas

// Each folder of the kernel is bound by one function, as a submodule of `jlas_ros._kernel`.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace jlas {

namespace py = pybind11;

// The getter of an array that Python may write into, but not replace by one of another shape.
template <typename Owner, typename Array>
auto view(Array Owner::* member) {
  return [member](Owner& owner) -> Array& { return owner.*member; };
}

void bind_intake(py::module_& module);
void bind_model(py::module_& module);
void bind_clocks(py::module_& module);
void bind_locate(py::module_& module);
void bind_adjust(py::module_& module);
void bind_tracking(py::module_& module);

}  // namespace jlas

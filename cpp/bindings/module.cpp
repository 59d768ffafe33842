#include "bindings/bindings.hpp"

PYBIND11_MODULE(_kernel, kernel) {
  const auto bind = [&kernel](const char* name, void (*binder)(pybind11::module_&)) {
    pybind11::module_ submodule = kernel.def_submodule(name);
    binder(submodule);
  };
  bind("model", jlas::bind_model);
}

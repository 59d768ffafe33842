#include "bindings/bindings.hpp"

PYBIND11_MODULE(_kernel, kernel) {
#if PYBIND11_VERSION_HEX < 0x020C0000
  // Such a pybind11, which Ubuntu 22.04 and 24.04 have, silently misreads the arrays of numpy 2.
  if (std::stoi(pybind11::str(pybind11::module_::import("numpy").attr("__version__"))) >= 2) {
    throw std::runtime_error("with numpy 2 it must be compiled with pybind11 2.12 or later");
  }
#endif
  const auto bind = [&kernel](const char* name, void (*binder)(pybind11::module_&)) {
    pybind11::module_ submodule = kernel.def_submodule(name);
    binder(submodule);
  };
  bind("intake", jlas::bind_intake);
  bind("model", jlas::bind_model);
  bind("clocks", jlas::bind_clocks);
  bind("locate", jlas::bind_locate);
  bind("adjust", jlas::bind_adjust);
  bind("tracking", jlas::bind_tracking);
}

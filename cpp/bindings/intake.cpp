#include <cstring>
#include <optional>
#include <string>
#include <utility>

#include "bindings/bindings.hpp"
#include "intake/bundler.hpp"

namespace jlas {
namespace {

using intake::Bundler;
using intake::Delays;
using intake::Report;
using intake::Sequences;
using py::literals::operator""_a;

// Ids come from outside, so they may hold lone surrogates, which strict UTF-8 refuses.
std::string encoded(const py::str& id) {
  Py_ssize_t size = 0;
  if (const char* text = PyUnicode_AsUTF8AndSize(id.ptr(), &size)) {
    return {text, static_cast<std::size_t>(size)};
  }
  PyErr_Clear();
  return id.attr("encode")("utf-8", "surrogatepass").cast<std::string>();
}

py::str decoded(const std::string& id) {
  PyObject* text =
      PyUnicode_DecodeUTF8(id.data(), static_cast<Py_ssize_t>(id.size()), "surrogatepass");
  if (text == nullptr) {
    throw py::error_already_set();
  }
  return py::reinterpret_steal<py::str>(text);
}

py::list decoded(const std::vector<std::string>& ids) {
  py::list texts(ids.size());
  for (std::size_t i = 0; i < ids.size(); ++i) {
    texts[i] = decoded(ids[i]);
  }
  return texts;
}

// The stub has the contract. A batch has two texts for each report, too many for a loop in Python.
py::tuple read_texts(const py::bytes& message, std::size_t at, std::size_t count) {
  const char* data = PyBytes_AS_STRING(message.ptr());
  const auto size = static_cast<std::size_t>(PyBytes_GET_SIZE(message.ptr()));
  std::uint32_t length = 0;
  require(at <= size && count <= size / sizeof length, "the message is cut short");
  py::list texts(count);
  for (std::size_t i = 0; i < count; ++i) {
    at = ((at + 3) / 4 * 4) + sizeof length;
    require(at <= size, "the message is cut short");
    std::memcpy(&length, data + at - sizeof length, sizeof length);
    require(length <= size - at, "the message is cut short");
    const Py_ssize_t letters = length == 0 ? 0 : length - 1;
    PyObject* text = PyUnicode_DecodeUTF8(data + at, letters, "replace");
    if (text == nullptr) {
      throw py::error_already_set();
    }
    PyList_SET_ITEM(texts.ptr(), static_cast<Py_ssize_t>(i), text);
    at += length;
  }
  return py::make_tuple(texts, at);
}

// The value of a Python integer, if it lies in [0, largest].
std::optional<std::uint64_t> unsigned_value(PyObject* number, std::uint64_t largest) {
  if (PyLong_Check(number) == 0) {
    return std::nullopt;
  }
  const std::uint64_t value = PyLong_AsUnsignedLong(number);
  if (value == ~0UL && PyErr_Occurred() != nullptr) {
    PyErr_Clear();
    return std::nullopt;
  }
  return value <= largest ? std::optional(value) : std::nullopt;
}

// A `Bundler` that takes Python's reports, which are tuples with the anchor's id as text.
class ReportFiler : public Bundler {
 public:
  ReportFiler(Options options, Refuse refuse, py::dict columns, Py_ssize_t longest_id)
      : Bundler(std::move(options), std::move(refuse)),
        columns_(std::move(columns)),
        longest_id_(longest_id) {}

  // The stub has the contract.
  py::tuple add_regular(const py::iterator& reports, double latest_s, double now_s, double behind_s,
                        double ahead_s) {
    std::size_t count = 0;
    while (!has_instants()) {
      const auto item = py::reinterpret_steal<py::object>(PyIter_Next(reports.ptr()));
      if (!item) {
        if (PyErr_Occurred() != nullptr) {
          throw py::error_already_set();
        }
        break;
      }
      ++count;
      const std::optional<Report> report = well_formed(item.ptr());
      if (!report || !(latest_s - behind_s < report->host_s && report->host_s < now_s + ahead_s)) {
        return py::make_tuple(py::make_tuple(item), count, latest_s);
      }
      if (report->host_s > latest_s) {
        now_s = latest_s = report->host_s;
      }
      add(latest_s, *report);
    }
    return py::make_tuple(py::tuple(), count, latest_s);
  }

 private:
  [[nodiscard]] std::optional<Report> well_formed(PyObject* item) const {
    if (PyTuple_Check(item) == 0 || PyTuple_GET_SIZE(item) != 5) {
      return std::nullopt;
    }
    PyObject* time = PyTuple_GET_ITEM(item, 0);
    PyObject* anchor_id = PyTuple_GET_ITEM(item, 1);
    PyObject* tag = PyTuple_GET_ITEM(item, 2);
    if (PyFloat_Check(time) == 0 || PyUnicode_Check(anchor_id) == 0 || PyUnicode_Check(tag) == 0) {
      return std::nullopt;
    }
    PyObject* column = PyDict_GetItem(columns_.ptr(), anchor_id);
    const auto anchor = column == nullptr ? std::nullopt : unsigned_value(column, SIZE_MAX);
    const auto seq = unsigned_value(PyTuple_GET_ITEM(item, 3), UINT32_MAX);
    const auto ticks = unsigned_value(PyTuple_GET_ITEM(item, 4), largest_ticks());
    const Py_ssize_t length = PyUnicode_GetLength(tag);
    if (!anchor || !seq || !ticks || length < 1 || length > longest_id_) {
      return std::nullopt;
    }
    return Report{PyFloat_AS_DOUBLE(time),
                  encoded(py::reinterpret_borrow<py::str>(tag)),
                  static_cast<std::uint32_t>(*seq),
                  {static_cast<std::size_t>(*anchor), *ticks}};
  }

  py::dict columns_;
  Py_ssize_t longest_id_;
};

py::list take_instants(ReportFiler& bundler) {
  py::list instants;
  for (intake::Instant& each : bundler.take_instants()) {
    const py::dict twins;
    for (const auto& [tag, label] : each.twins) {
      twins[decoded(tag)] = label;
    }
    const py::ssize_t rows = each.ticks.rows();
    const py::ssize_t columns = each.ticks.cols();
    instants.append(py::make_tuple(decoded(each.tags), each.seqs,
                                   py::array_t<double>(rows, each.times_s.data()),
                                   py::array_t<std::uint64_t>({rows, columns}, each.ticks.data()),
                                   py::array_t<bool>({rows, columns}, each.heard.data()),
                                   py::array_t<double>(rows, each.reported_s.data()), twins));
  }
  return instants;
}

std::unique_ptr<ReportFiler> make_bundler(const py::dict& columns,
                                          const std::vector<py::str>& fixed_ids, double tick_hz,
                                          int counter_bits, int sequence_bits, double window_s,
                                          double instant_s, bool prompt, double memory_s,
                                          std::size_t most_tags, std::size_t most_open_blinks,
                                          Py_ssize_t longest_id, const py::function& refuse) {
  Bundler::Options options{columns.size(), {},        tick_hz,         counter_bits,
                           sequence_bits,  window_s,  instant_s,       prompt,
                           memory_s,       most_tags, most_open_blinks};
  for (const py::str& id : fixed_ids) {
    options.fixed_ids.insert(encoded(id));
  }
  const auto tell = [refuse](const char* kind, const std::string& tag) {
    refuse(kind, decoded(tag));
  };
  return std::make_unique<ReportFiler>(std::move(options), tell, columns, longest_id);
}

void bind_bundler(py::module_& module) {
  py::class_<ReportFiler>(module, "Bundler")
      .def(py::init(&make_bundler), "columns"_a, "fixed_ids"_a, "tick_hz"_a, "counter_bits"_a,
           "sequence_bits"_a, "window_s"_a, "instant_s"_a, "prompt"_a, "memory_s"_a, "most_tags"_a,
           "most_open_blinks"_a, "longest_id"_a, "refuse"_a)
      .def("add_regular", &ReportFiler::add_regular)
      .def("add",
           [](ReportFiler& bundler, double now_s, double host_s, std::size_t anchor,
              const py::str& tag, std::uint32_t seq, std::uint64_t ticks) {
             bundler.add(now_s, {host_s, encoded(tag), seq, {anchor, ticks}});
           })
      .def("advance", &ReportFiler::advance)
      .def("deadline_s", &ReportFiler::deadline_s)
      .def("expect_more", &ReportFiler::expect_more)
      .def("take_instants", &take_instants)
      .def("take_second_stamps", &ReportFiler::take_second_stamps)
      .def("has_begun", [](const ReportFiler& bundler, const py::str& tag,
                           std::uint32_t seq) { return bundler.has_begun(encoded(tag), seq); })
      .def("shared_ids", [](const ReportFiler& bundler,
                            double now_s) { return decoded(bundler.shared_ids(now_s)); })
      .def("delays", [](const ReportFiler& bundler,
                        double since_s) { return bundler.delays().summaries(since_s); })
      .def("size", &ReportFiler::size)
      .def("forget",
           [](ReportFiler& bundler, const py::str& tag) { bundler.forget(encoded(tag)); });
}

}  // namespace

void bind_intake(py::module_& module) {
  module.def("read_texts", &read_texts);
  py::class_<Delays::Summary>(module, "Delay")
      .def_readonly("anchor", &Delays::Summary::anchor)
      .def_readonly("wait_s", &Delays::Summary::wait_s)
      .def_readonly("median_s", &Delays::Summary::median_s)
      .def_readonly("lags", &Delays::Summary::lags)
      .def_readonly("late", &Delays::Summary::late)
      .def_readonly("late_s", &Delays::Summary::late_s);
  py::class_<Sequences>(module, "Sequences")
      .def(py::init<int>())
      .def("follow", &Sequences::follow)
      .def("is_shared", &Sequences::is_shared);
  bind_bundler(module);
  module.attr("FIRST_WAIT_S") = intake::kFirstWaitS;
  module.attr("LONGEST_WAIT_S") = intake::kLongestWaitS;
  module.attr("FEWEST_LAGS") = intake::kFewestLags;
}

}  // namespace jlas

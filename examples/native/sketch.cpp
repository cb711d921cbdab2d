// Counts distinct strings in 16 KiB, to within about 1%: a HyperLogLog sketch (Flajolet, Fusy, Gandouet and Meunier,
// 2007). Any number of threads add to one sketch at once, with no lock, since a register only ever rises.
#include <atomic>
#include <cmath>
#include <string>

#include "napi/native_api.h"

namespace {

class Sketch {
 public:
  void add(const std::string& text) {
    uint64_t hash = hash_of(text);
    raise(hash >> (64 - BITS), __builtin_clzll(hash << BITS | 1ull << (BITS - 1)) + 1);
  }

  void merge(const Sketch& other) {
    for (size_t index = 0; index < SIZE; index++) raise(index, other.registers_[index]);
  }

  double estimate() const {
    double sum = 0, empty = 0;
    for (const auto& slot : registers_) {
      int rank = slot;
      sum += std::ldexp(1.0, -rank);
      empty += rank == 0;
    }
    // While many registers are empty, counting those is the better measure.
    if (empty > 0.05 * SIZE) return std::round(SIZE * std::log(SIZE / empty));
    return std::round(0.7213 / (1 + 1.079 / SIZE) * SIZE * SIZE / sum);
  }

 private:
  static constexpr int BITS = 14;
  static constexpr size_t SIZE = 1 << BITS;
  std::atomic<uint8_t> registers_[SIZE] = {};

  void raise(size_t index, uint8_t rank) {
    uint8_t seen = registers_[index];
    while (seen < rank && !registers_[index].compare_exchange_weak(seen, rank)) continue;
  }

  // FNV-1a, then MurmurHash3's finalizer to spread it into the high bits.
  static uint64_t hash_of(const std::string& text) {
    uint64_t hash = 0xcbf29ce484222325;
    for (unsigned char byte : text) hash = (hash ^ byte) * 0x100000001b3;
    hash = (hash ^ hash >> 33) * 0xff51afd7ed558ccd;
    hash = (hash ^ hash >> 33) * 0xc4ceb9fe1a85ec53;
    return hash ^ hash >> 33;
  }
};

napi_value fail(napi_env env, const char* message) {
  napi_throw_type_error(env, nullptr, message);
  return nullptr;
}

// The receiver's sketch, and the first argument. The library has checked the receiver before any method runs.
Sketch& receiver(napi_env env, napi_callback_info info, napi_value* argument) {
  size_t count = 1;
  napi_value self;
  void* sketch;
  napi_get_cb_info(env, info, &count, argument, &self, nullptr);
  napi_unwrap_sendable(env, self, &sketch);
  return *static_cast<Sketch*>(sketch);
}

napi_value construct(napi_env env, napi_callback_info info) {
  napi_value self;
  napi_get_cb_info(env, info, nullptr, nullptr, &self, nullptr);
  auto* sketch = new Sketch();
  auto destroy = [](napi_env, void* sketch, void*) { delete static_cast<Sketch*>(sketch); };
  if (napi_wrap_sendable_with_size(env, self, sketch, destroy, nullptr, sizeof(Sketch)) == napi_ok) return self;
  delete sketch;
  return fail(env, "Call Sketch with new");
}

napi_value add(napi_env env, napi_callback_info info) {
  napi_value value;
  Sketch& sketch = receiver(env, info, &value);
  size_t length;
  if (napi_get_value_string_utf8(env, value, nullptr, 0, &length) != napi_ok) return fail(env, "add() takes a string");
  std::string text(length, '\0');
  napi_get_value_string_utf8(env, value, text.data(), length + 1, nullptr);
  sketch.add(text);
  return nullptr;
}

napi_value merge(napi_env env, napi_callback_info info) {
  napi_value value;
  Sketch& sketch = receiver(env, info, &value);
  // An argument may be anything. This addon wraps only sketches, so one that unwraps is a sketch.
  void* other;
  if (napi_unwrap_sendable(env, value, &other) != napi_ok) return fail(env, "merge() takes a Sketch");
  sketch.merge(*static_cast<Sketch*>(other));
  return nullptr;
}

napi_value estimate(napi_env env, napi_callback_info info) {
  napi_value value;
  napi_create_double(env, receiver(env, info, &value).estimate(), &value);
  return value;
}

}  // namespace

NAPI_MODULE_INIT() {
  napi_property_descriptor members[] = {
      {"add", nullptr, add, nullptr, nullptr, nullptr, napi_default, nullptr},
      {"merge", nullptr, merge, nullptr, nullptr, nullptr, napi_default, nullptr},
      {"estimate", nullptr, nullptr, estimate, nullptr, nullptr, napi_default, nullptr},
  };
  napi_value sketch;
  if (napi_define_sendable_class(env, "Sketch", NAPI_AUTO_LENGTH, construct, nullptr, 3, members, nullptr, &sketch)) {
    return nullptr;
  }
  napi_set_named_property(env, exports, "Sketch", sketch);
  return exports;
}

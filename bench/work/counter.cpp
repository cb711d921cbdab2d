// The same counter twice: as a Sendable class, and as an ordinary one.
#include "napi/native_api.h"

namespace {

void destroy(napi_env, void* count, void*) { delete static_cast<double*>(count); }

template <bool is_sendable>
napi_value construct(napi_env env, napi_callback_info info) {
  napi_value self;
  napi_get_cb_info(env, info, nullptr, nullptr, &self, nullptr);
  if (is_sendable) napi_wrap_sendable(env, self, new double(0), destroy, nullptr);
  else napi_wrap(env, self, new double(0), destroy, nullptr, nullptr);
  return self;
}

template <bool is_sendable>
napi_value next(napi_env env, napi_callback_info info) {
  napi_value self, result;
  void* count;
  napi_get_cb_info(env, info, nullptr, nullptr, &self, nullptr);
  if ((is_sendable ? napi_unwrap_sendable(env, self, &count) : napi_unwrap(env, self, &count)) != napi_ok) return nullptr;
  napi_create_double(env, ++*static_cast<double*>(count), &result);
  return result;
}

}  // namespace

NAPI_MODULE_INIT() {
  napi_value shared, ordinary;
  napi_property_descriptor method = {"next", nullptr, next<true>, nullptr, nullptr, nullptr, napi_default, nullptr};
  napi_define_sendable_class(env, "Shared", NAPI_AUTO_LENGTH, construct<true>, nullptr, 1, &method, nullptr, &shared);
  method.method = next<false>;
  napi_define_class(env, "Ordinary", NAPI_AUTO_LENGTH, construct<false>, nullptr, 1, &method, &ordinary);
  napi_set_named_property(env, exports, "Shared", shared);
  napi_set_named_property(env, exports, "Ordinary", ordinary);
  return exports;
}

/*
 * The standard calls that must know about Sendables. Each keeps its name and its meaning for every other value.
 * Included by napi/native_api.h.
 */
#ifndef SENDABLE_STANDARD_CALLS_H
#define SENDABLE_STANDARD_CALLS_H

EXTERN_C_START

/* A Sendable constructor is entered as a plain call, with the shared object as `this`. */
static inline napi_status sendable_get_new_target(napi_env env, napi_callback_info info, napi_value* result) {
  sendable_context* context = sendable_find_context(env);
  if (context == NULL || result == NULL || context->frame.info != info) return napi_get_new_target(env, info, result);
  *result = NULL;
  return context->frame.constructing ? sendable_invoke(context, "newTarget", NULL, result) : napi_ok;
}

/* Whether the bridge's `test` accepts `value`. It is false wherever the bridge cannot be asked. */
static inline bool sendable_passes(napi_env env, const char* test, napi_value value) {
  napi_valuetype type;
  return value != NULL && sendable_find_context(env) != NULL && napi_typeof(env, value, &type) == napi_ok &&
         type == napi_object && sendable_call(env, test, value, 0, NULL) == napi_ok;
}

static inline napi_status sendable_is_array(napi_env env, napi_value value, bool* result) {
  SENDABLE_TRY(napi_is_array(env, value, result));
  *result = *result || sendable_passes(env, "lengthOf", value);
  return napi_ok;
}

static inline napi_status sendable_get_array_length(napi_env env, napi_value value, uint32_t* result) {
  napi_value length;
  napi_status status = napi_get_array_length(env, value, result);
  if (status != napi_array_expected || sendable_find_context(env) == NULL) return status;
  SENDABLE_TRY(sendable_call(env, "lengthOf", value, 0, &length));
  return napi_get_value_uint32(env, length, result);
}

static inline napi_status sendable_is_arraybuffer(napi_env env, napi_value value, bool* result) {
  SENDABLE_TRY(napi_is_arraybuffer(env, value, result));
  *result = *result || sendable_passes(env, "bytesOf", value);
  return napi_ok;
}

static inline napi_status sendable_get_arraybuffer_info(napi_env env, napi_value value, void** data,
                                                        size_t* byte_length) {
  bool is_ordinary;
  SENDABLE_TRY(napi_is_arraybuffer(env, value, &is_ordinary));
  if (!is_ordinary && sendable_passes(env, "bytesOf", value)) return sendable_buffer_info(env, value, data, byte_length);
  return napi_get_arraybuffer_info(env, value, data, byte_length);
}

EXTERN_C_END

#define napi_get_new_target sendable_get_new_target
#define napi_is_array sendable_is_array
#define napi_get_array_length sendable_get_array_length
#define napi_is_arraybuffer sendable_is_arraybuffer
#define napi_get_arraybuffer_info sendable_get_arraybuffer_info

#endif

/*
 * Standard Node-API, and the calls that make objects which threads share. For C and C++; there is nothing to link.
 *
 * Put this folder's parent and the standard headers (the node-api-headers package) on the include path, and load the
 * addon with loadAddon() from "sendable/native". Every call returns napi_invalid_arg for a NULL that it cannot use,
 * and napi_pending_exception if it threw, as when the shared heap is full.
 */
#ifndef SENDABLE_NAPI_NATIVE_API_H
#define SENDABLE_NAPI_NATIVE_API_H

#include "../sendable/module.h"

EXTERN_C_START

/* A reference that keeps a Sendable alive, and that any thread may read or delete. */
typedef struct napi_sendable_ref__* napi_sendable_ref;

/*
 * Defines a class whose instances threads share. Every thread that loads the addon defines it again, so call this
 * from the module's Init. `parent` is NULL or a Sendable class of the same addon, whose constructor is not run.
 *
 * A value with the attribute bit 1 << 9, 1 << 11 or 1 << 12 is a field of each instance. A static value is one for
 * the process. Methods run on whichever thread calls them, so the native object does its own locking.
 */
static inline napi_status napi_define_sendable_class(napi_env env, const char* utf8name, size_t length,
                                                     napi_callback constructor, void* data, size_t property_count,
                                                     const napi_property_descriptor* properties, napi_value parent,
                                                     napi_value* result) {
  sendable_context* context;
  napi_value definition, name, members;
  SENDABLE_REQUIRE(result != NULL);
  *result = NULL;
  SENDABLE_REQUIRE(utf8name != NULL && constructor != NULL);
  SENDABLE_TRY(sendable_get_context(env, &context));
  SENDABLE_TRY(sendable_describe(context, property_count, properties, &members));
  SENDABLE_TRY(napi_create_string_utf8(env, utf8name, length, &name));
  SENDABLE_TRY(napi_create_object(env, &definition));
  SENDABLE_TRY(napi_set_named_property(env, definition, "name", name));
  SENDABLE_TRY(napi_set_named_property(env, definition, "members", members));
  if (parent != NULL) SENDABLE_TRY(napi_set_named_property(env, definition, "parent", parent));
  SENDABLE_TRY(sendable_set_callback(context, definition, "create", constructor, data, true));
  return sendable_invoke(context, "defineClass", definition, result);
}

/* Tells whether a field could hold `value`. */
static inline napi_status napi_is_sendable(napi_env env, napi_value value, bool* result) {
  napi_value answer;
  SENDABLE_REQUIRE(value != NULL && result != NULL);
  SENDABLE_TRY(sendable_call(env, "isSendable", value, 0, &answer));
  return napi_get_value_bool(env, answer, result);
}

/* Makes a Sendable object with the given fields. Methods and accessors need a class, and give napi_invalid_arg. */
static inline napi_status napi_create_sendable_object_with_properties(napi_env env, size_t property_count,
                                                                      const napi_property_descriptor* properties,
                                                                      napi_value* result) {
  sendable_context* context;
  napi_value members;
  SENDABLE_REQUIRE(result != NULL);
  SENDABLE_TRY(sendable_get_context(env, &context));
  SENDABLE_TRY(sendable_describe(context, property_count, properties, &members));
  return sendable_invoke(context, "createObject", members, result);
}

/* Makes a collections.Array of `length` undefined elements. */
static inline napi_status napi_create_sendable_array_with_length(napi_env env, size_t length, napi_value* result) {
  SENDABLE_REQUIRE(result != NULL);
  return sendable_call(env, "createArray", NULL, (double)length, result);
}

/* Makes an empty collections.Array. */
static inline napi_status napi_create_sendable_array(napi_env env, napi_value* result) {
  return napi_create_sendable_array_with_length(env, 0, result);
}

/* Makes an empty collections.Map. */
static inline napi_status napi_create_sendable_map(napi_env env, napi_value* result) {
  SENDABLE_REQUIRE(result != NULL);
  return sendable_call(env, "createMap", NULL, 0, result);
}

/* The bytes of a collections.ArrayBuffer. */
static inline napi_status sendable_buffer_info(napi_env env, napi_value buffer, void** data, size_t* byte_length) {
  napi_value view;
  SENDABLE_TRY(sendable_call(env, "bytesOf", buffer, 0, &view));
  return napi_get_typedarray_info(env, view, NULL, byte_length, data, NULL, NULL);
}

/* Makes a collections.ArrayBuffer of zeros. `*data` is good in every thread for as long as the buffer is reachable. */
static inline napi_status napi_create_sendable_arraybuffer(napi_env env, size_t byte_length, void** data,
                                                           napi_value* result) {
  SENDABLE_REQUIRE(data != NULL && result != NULL);
  SENDABLE_TRY(sendable_call(env, "createBuffer", NULL, (double)byte_length, result));
  return sendable_buffer_info(env, *result, data, NULL);
}

/* Makes a shared typed array of any element type. Any buffer but a Sendable one gives napi_arraybuffer_expected. */
static inline napi_status napi_create_sendable_typedarray(napi_env env, napi_typedarray_type type, size_t length,
                                                          napi_value arraybuffer, size_t byte_offset,
                                                          napi_value* result) {
  napi_value view;
  SENDABLE_REQUIRE(env != NULL && arraybuffer != NULL && result != NULL);
  SENDABLE_TRY(napi_create_object(env, &view));
  SENDABLE_TRY(napi_set_named_property(env, view, "buffer", arraybuffer));
  SENDABLE_TRY(sendable_set_number(env, view, "type", type));
  SENDABLE_TRY(sendable_set_number(env, view, "byteOffset", (double)byte_offset));
  SENDABLE_TRY(sendable_set_number(env, view, "length", (double)length));
  return sendable_call(env, "createTypedArray", view, 0, result);
}

/*
 * Ties `native_object` to a Sendable object. `finalize_cb`, if not NULL, runs once after no thread can reach the
 * object, on any thread and with that thread's env. Gives napi_object_expected for an object that is not Sendable,
 * and napi_invalid_arg for one that is wrapped already.
 */
static inline napi_status napi_wrap_sendable(napi_env env, napi_value js_object, void* native_object,
                                             napi_finalize finalize_cb, void* finalize_hint) {
  return sendable_wrap(env, js_object, native_object, finalize_cb, finalize_hint, 0, NULL);
}

/* As napi_wrap_sendable. The size, in bytes, makes collections come sooner. */
static inline napi_status napi_wrap_sendable_with_size(napi_env env, napi_value js_object, void* native_object,
                                                       napi_finalize finalize_cb, void* finalize_hint,
                                                       size_t native_binding_size) {
  return sendable_wrap(env, js_object, native_object, finalize_cb, finalize_hint, native_binding_size, NULL);
}

/* As napi_wrap_sendable, with a tag for napi_unwrap_sendable_s to check. */
static inline napi_status napi_wrap_sendable_s(napi_env env, napi_value js_object, void* native_object,
                                               napi_finalize finalize_cb, void* finalize_hint,
                                               const napi_type_tag* type_tag) {
  SENDABLE_REQUIRE(type_tag != NULL);
  return sendable_wrap(env, js_object, native_object, finalize_cb, finalize_hint, 0, type_tag);
}

/*
 * Gives the pointer that this addon tied to `js_object`. On failure `*result` is NULL: napi_object_expected for an
 * object that is not Sendable, napi_invalid_arg for one that has no wrap or another addon's.
 */
static inline napi_status napi_unwrap_sendable(napi_env env, napi_value js_object, void** result) {
  if (result != NULL && (*result = sendable_unwrap_receiver(env, js_object)) != NULL) return napi_ok;
  return sendable_unwrap(env, "unwrap", js_object, NULL, result);
}

/* As napi_unwrap_sendable, and napi_invalid_arg unless the wrap has this tag. It tells an addon's classes apart. */
static inline napi_status napi_unwrap_sendable_s(napi_env env, napi_value js_object, const napi_type_tag* type_tag,
                                                 void** result) {
  SENDABLE_REQUIRE(type_tag != NULL);
  return sendable_unwrap(env, "unwrap", js_object, type_tag, result);
}

/* As napi_unwrap_sendable, and unties the pointer, whose destructor will not run. Of racing threads, one succeeds. */
static inline napi_status napi_remove_wrap_sendable(napi_env env, napi_value js_object, void** result) {
  return sendable_unwrap(env, "removeWrap", js_object, NULL, result);
}

/* Keeps a Sendable object alive until the reference is deleted. Anything else gives napi_object_expected. */
static inline napi_status napi_create_strong_sendable_reference(napi_env env, napi_value value,
                                                                napi_sendable_ref* result) {
  napi_value number;
  int64_t id;
  SENDABLE_REQUIRE(value != NULL && result != NULL);
  SENDABLE_TRY(sendable_call(env, "createReference", value, 0, &number));
  SENDABLE_TRY(napi_get_value_int64(env, number, &id));
  *result = (napi_sendable_ref)(uintptr_t)id;
  return napi_ok;
}

/* Gives a reference's object, or napi_invalid_arg if the reference has been deleted. */
static inline napi_status napi_get_strong_sendable_reference_value(napi_env env, napi_sendable_ref ref,
                                                                   napi_value* result) {
  SENDABLE_REQUIRE(result != NULL);
  return sendable_call(env, "readReference", NULL, (double)(uintptr_t)ref, result);
}

/* Deletes a reference, or gives napi_invalid_arg if that has been done. */
static inline napi_status napi_delete_strong_sendable_reference(napi_env env, napi_sendable_ref ref) {
  return sendable_call(env, "deleteReference", NULL, (double)(uintptr_t)ref, NULL);
}

EXTERN_C_END

#include "../sendable/standard_calls.h"

#endif

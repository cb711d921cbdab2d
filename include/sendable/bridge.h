/*
 * How the calls of napi/native_api.h reach the library. Nothing here is for addons to use.
 *
 * An addon links nothing of the library's, so each call is made of standard Node-API calls on a JavaScript object, the
 * bridge, which loadAddon() offers while it opens the file. Pointers cross in the call buffer and never as JavaScript
 * values. The other half is src/native/.
 */
#ifndef SENDABLE_BRIDGE_H
#define SENDABLE_BRIDGE_H

#if defined(_WIN32) || !defined(__GNUC__)
#error "Native Sendable classes need GCC or Clang, on Linux or macOS"
#endif

#include <dlfcn.h>
#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define SENDABLE_BRIDGE_VERSION 1

/* One definition for the whole addon, however many of its files include this, and none shared with other addons. */
#define SENDABLE_PER_ADDON __attribute__((weak, visibility("hidden")))

#define SENDABLE_TRY(call)                                \
  do {                                                    \
    napi_status sendable_status = (call);                 \
    if (sendable_status != napi_ok) return sendable_status; \
  } while (0)

#define SENDABLE_REQUIRE(condition)            \
  do {                                         \
    if (!(condition)) return napi_invalid_arg; \
  } while (0)

EXTERN_C_START

/* See src/native/call_buffer.ts. */
typedef struct {
  int32_t status, callback, receiver, constructing;
  uint64_t object, finalize, hint, tag[2];
  int32_t has_tag, unused;
  double amount;
} sendable_call_buffer;

/* A constructor or method that is running. */
typedef struct {
  napi_callback_info info;
  napi_value receiver;
  /* The receiver's ADDRESS slot (see src/native/wraps.ts), or NULL. The receiver keeps it alive. */
  const volatile double* address;
  bool constructing;
} sendable_frame;

/* What the addon knows in one thread. */
typedef struct sendable_context {
  napi_env env;
  napi_ref bridge;
  sendable_call_buffer* call;
  const volatile double* heap;
  sendable_frame frame;
  napi_callback* callbacks;
  int32_t callback_count;
  struct sendable_context* next;
} sendable_context;

SENDABLE_PER_ADDON __thread sendable_context* sendable_contexts = NULL;
SENDABLE_PER_ADDON napi_addon_register_func sendable_initializer = NULL;

static inline sendable_context* sendable_find_context(napi_env env) {
  sendable_context* context = sendable_contexts;
  while (context != NULL && context->env != env) context = context->next;
  return context;
}

static inline napi_status sendable_get_context(napi_env env, sendable_context** result) {
  SENDABLE_REQUIRE(env != NULL);
  if ((*result = sendable_find_context(env)) != NULL) return napi_ok;
  napi_throw_error(env, "ERR_ADDON_NOT_LOADED",
                   "Cannot make a Sendable call from this addon: load it with loadAddon() from \"sendable/native\", "
                   "and include \"napi/native_api.h\" in the file that registers it");
  return napi_pending_exception;
}

/* Calls a method of the bridge. `argument` and `result` may be NULL. */
static inline napi_status sendable_invoke(sendable_context* context, const char* name, napi_value argument,
                                          napi_value* result) {
  napi_env env = context->env;
  napi_value bridge, method, returned;
  SENDABLE_TRY(napi_get_reference_value(env, context->bridge, &bridge));
  SENDABLE_TRY(napi_get_named_property(env, bridge, name, &method));
  SENDABLE_TRY(napi_call_function(env, bridge, method, argument != NULL, &argument, &returned));
  SENDABLE_TRY((napi_status)context->call->status);
  if (result != NULL) *result = returned;
  return napi_ok;
}

/* As sendable_invoke, with a number in the call buffer. */
static inline napi_status sendable_call(napi_env env, const char* name, napi_value argument, double amount,
                                        napi_value* result) {
  sendable_context* context;
  if (result != NULL) *result = NULL;
  SENDABLE_TRY(sendable_get_context(env, &context));
  context->call->amount = amount;
  return sendable_invoke(context, name, argument, result);
}

/* Runs the constructor or method that the call buffer names. Its `data` stays the addon's own. */
static inline napi_value sendable_dispatch(napi_env env, napi_callback_info info) {
  sendable_context* context = sendable_find_context(env);
  if (context == NULL) return NULL;
  const sendable_call_buffer* call = context->call;
  sendable_frame outer = context->frame;
  context->frame.info = info;
  context->frame.address = call->receiver == 0 ? NULL : context->heap + call->receiver + 1;
  context->frame.constructing = call->constructing != 0;
  napi_get_cb_info(env, info, NULL, NULL, &context->frame.receiver, NULL);
  napi_value result = context->callbacks[call->callback](env, info);
  context->frame = outer;
  return result;
}

/* Runs the destructor that is in the call buffer. */
static inline napi_value sendable_destroy(napi_env env, napi_callback_info info) {
  sendable_context* context = sendable_find_context(env);
  (void)info;
  if (context == NULL || context->call->finalize == 0) return NULL;
  const sendable_call_buffer* call = context->call;
  ((napi_finalize)(uintptr_t)call->finalize)(env, (void*)(uintptr_t)call->object, (void*)(uintptr_t)call->hint);
  return NULL;
}

static inline void sendable_set_tag(sendable_call_buffer* call, const napi_type_tag* tag) {
  call->has_tag = tag != NULL;
  call->tag[0] = tag != NULL ? tag->lower : 0;
  call->tag[1] = tag != NULL ? tag->upper : 0;
}

static inline napi_status sendable_wrap(napi_env env, napi_value object, void* native_object, napi_finalize finalize,
                                        void* hint, size_t size, const napi_type_tag* tag) {
  sendable_context* context;
  SENDABLE_REQUIRE(object != NULL && native_object != NULL);
  SENDABLE_TRY(sendable_get_context(env, &context));
  context->call->object = (uintptr_t)native_object;
  context->call->finalize = (uintptr_t)finalize;
  context->call->hint = (uintptr_t)hint;
  context->call->amount = (double)size;
  sendable_set_tag(context->call, tag);
  return sendable_invoke(context, "wrap", object, NULL);
}

static inline napi_status sendable_unwrap(napi_env env, const char* call, napi_value object, const napi_type_tag* tag,
                                          void** result) {
  sendable_context* context;
  SENDABLE_REQUIRE(result != NULL);
  *result = NULL;
  SENDABLE_REQUIRE(object != NULL);
  SENDABLE_TRY(sendable_get_context(env, &context));
  sendable_set_tag(context->call, tag);
  SENDABLE_TRY(sendable_invoke(context, call, object, NULL));
  *result = (void*)(uintptr_t)context->call->object;
  return napi_ok;
}

/* The native object of `object` if that is the running method's receiver, which needs no call into JavaScript. */
static inline void* sendable_unwrap_receiver(napi_env env, napi_value object) {
  sendable_context* context = sendable_find_context(env);
  if (context == NULL || context->frame.address == NULL || object == NULL) return NULL;
  bool is_receiver = object == context->frame.receiver;
  if (!is_receiver) napi_strict_equals(env, object, context->frame.receiver, &is_receiver);
  double address = *context->frame.address;
  __atomic_thread_fence(__ATOMIC_ACQUIRE);
  return is_receiver && address > 0 ? (void*)(uintptr_t)(int64_t)address : NULL;
}

static inline napi_status sendable_set_number(napi_env env, napi_value object, const char* key, double number) {
  napi_value value;
  SENDABLE_TRY(napi_create_double(env, number, &value));
  return napi_set_named_property(env, object, key, value);
}

/* Sets `object[key]` to a Callback (see src/native/classes.ts), unless `callback` is NULL. */
static inline napi_status sendable_set_callback(sendable_context* context, napi_value object, const char* key,
                                                napi_callback callback, void* data, bool is_guarded) {
  napi_env env = context->env;
  napi_value record, run;
  int32_t index = 0;
  if (callback == NULL) return napi_ok;
  while (index < context->callback_count && context->callbacks[index] != callback) index++;
  if (index == context->callback_count) {
    void* grown = realloc(context->callbacks, (size_t)(index + 1) * sizeof(napi_callback));
    if (grown == NULL) return napi_generic_failure;
    context->callbacks = (napi_callback*)grown;
    context->callbacks[context->callback_count++] = callback;
  }
  SENDABLE_TRY(napi_create_function(env, key, NAPI_AUTO_LENGTH, is_guarded ? sendable_dispatch : callback, data, &run));
  SENDABLE_TRY(napi_create_object(env, &record));
  SENDABLE_TRY(napi_set_named_property(env, record, "run", run));
  SENDABLE_TRY(sendable_set_number(env, record, "index", index));
  return napi_set_named_property(env, object, key, record);
}

/* Makes an array of Members (see src/native/classes.ts). */
static inline napi_status sendable_describe(sendable_context* context, size_t count,
                                            const napi_property_descriptor* properties, napi_value* result) {
  napi_env env = context->env;
  SENDABLE_REQUIRE(count == 0 || properties != NULL);
  SENDABLE_TRY(napi_create_array(env, result));
  for (size_t index = 0; index < count; index++) {
    const napi_property_descriptor* property = properties + index;
    bool is_guarded = (property->attributes & napi_static) == 0;
    napi_value member, name = property->name;
    if (property->utf8name != NULL) SENDABLE_TRY(napi_create_string_utf8(env, property->utf8name, NAPI_AUTO_LENGTH, &name));
    SENDABLE_TRY(napi_create_object(env, &member));
    if (name != NULL) SENDABLE_TRY(napi_set_named_property(env, member, "name", name));
    if (property->value != NULL) SENDABLE_TRY(napi_set_named_property(env, member, "value", property->value));
    SENDABLE_TRY(sendable_set_number(env, member, "attributes", property->attributes));
    SENDABLE_TRY(sendable_set_callback(context, member, "method", property->method, property->data, is_guarded));
    SENDABLE_TRY(sendable_set_callback(context, member, "getter", property->getter, property->data, is_guarded));
    SENDABLE_TRY(sendable_set_callback(context, member, "setter", property->setter, property->data, is_guarded));
    SENDABLE_TRY(napi_set_element(env, *result, (uint32_t)index, member));
  }
  return napi_ok;
}

EXTERN_C_END

#endif

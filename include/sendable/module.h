/*
 * The addon's entry point. Nothing here is for addons to use.
 *
 * Both ways of registering a module only note its Init function. The entry point below is what runtimes call, once in
 * each thread: it takes the bridge, and then runs Init.
 */
#ifndef SENDABLE_MODULE_H
#define SENDABLE_MODULE_H

#include "bridge.h"

EXTERN_C_START

static inline void sendable_detach(void* data) {
  sendable_context* context = (sendable_context*)data;
  sendable_context** link = &sendable_contexts;
  while (*link != NULL && *link != context) link = &(*link)->next;
  if (*link != NULL) *link = context->next;
  napi_delete_reference(context->env, context->bridge);
  free(context->callbacks);
  free(context);
}

static inline napi_status sendable_get_bytes(napi_env env, napi_value object, const char* key, void** result) {
  napi_value view;
  SENDABLE_TRY(napi_get_named_property(env, object, key, &view));
  return napi_get_typedarray_info(env, view, NULL, NULL, result, NULL, NULL);
}

/* Opens this library once more, for good: a runtime closes it when a thread ends, though its objects live on. */
static inline napi_status sendable_keep_loaded(napi_env env, napi_value bridge) {
  char path[4096];
  napi_value value;
  SENDABLE_TRY(napi_get_named_property(env, bridge, "path", &value));
  SENDABLE_TRY(napi_get_value_string_utf8(env, value, path, sizeof path, NULL));
  return dlopen(path, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE) != NULL ? napi_ok : napi_generic_failure;
}

/* The bridge that loadAddon() is offering. Loaded by other means, an addon works until it makes a Sendable call. */
static inline napi_value sendable_offered_bridge(napi_env env) {
  napi_value global, bridge;
  napi_valuetype type;
  if (napi_get_global(env, &global) || napi_get_named_property(env, global, "sendable:bridge", &bridge)) return NULL;
  return napi_typeof(env, bridge, &type) == napi_ok && type == napi_object ? bridge : NULL;
}

static inline napi_status sendable_attach(napi_env env, napi_value bridge) {
  napi_value value;
  int32_t version;
  void *call, *heap;
  SENDABLE_TRY(napi_get_named_property(env, bridge, "version", &value));
  SENDABLE_TRY(napi_get_value_int32(env, value, &version));
  if (version != SENDABLE_BRIDGE_VERSION) return napi_invalid_arg;
  SENDABLE_TRY(sendable_keep_loaded(env, bridge));
  SENDABLE_TRY(sendable_get_bytes(env, bridge, "mailbox", &call));
  SENDABLE_TRY(sendable_get_bytes(env, bridge, "heap", &heap));
  SENDABLE_TRY(napi_create_function(env, "destroy", NAPI_AUTO_LENGTH, sendable_destroy, NULL, &value));
  napi_ref reference;
  SENDABLE_TRY(napi_create_reference(env, bridge, 1, &reference));

  sendable_context* context = (sendable_context*)calloc(1, sizeof(sendable_context));
  if (context == NULL) return napi_generic_failure;
  context->env = env;
  context->bridge = reference;
  context->call = (sendable_call_buffer*)call;
  context->heap = (const volatile double*)heap;
  context->next = sendable_contexts;
  sendable_contexts = context;
  SENDABLE_TRY(napi_add_env_cleanup_hook(env, sendable_detach, context));
  return sendable_invoke(context, "attach", value, NULL);
}

__attribute__((weak, visibility("default"))) int32_t node_api_module_get_api_version_v1(void) { return NAPI_VERSION; }

__attribute__((weak, visibility("default"))) napi_value napi_register_module_v1(napi_env env, napi_value exports) {
  napi_value bridge = sendable_offered_bridge(env), result = NULL, error;
  bool has_thrown = false;
  if (sendable_initializer == NULL) {
    napi_throw_error(env, NULL, "It registers no module, with NAPI_MODULE or napi_module_register");
  } else if (bridge != NULL && sendable_attach(env, bridge) != napi_ok) {
    napi_throw_error(env, NULL, "Its headers do not match the library");
  } else {
    result = sendable_initializer(env, exports);
  }
  /* Deno drops what an addon throws while it loads, so that goes back on the bridge. */
  if (bridge != NULL) napi_is_exception_pending(env, &has_thrown);
  if (has_thrown && napi_get_and_clear_last_exception(env, &error) == napi_ok) {
    napi_set_named_property(env, bridge, "thrown", error);
  }
  return result;
}

static inline void sendable_module_register(napi_module* module) { sendable_initializer = module->nm_register_func; }

EXTERN_C_END

#define napi_module_register sendable_module_register

#undef NAPI_MODULE_INIT
#define NAPI_MODULE_INIT()                                                                                  \
  static napi_value sendable_init(napi_env env, napi_value exports);                                        \
  __attribute__((constructor)) static void sendable_note_init(void) { sendable_initializer = sendable_init; } \
  static napi_value sendable_init(napi_env env, napi_value exports)

#endif

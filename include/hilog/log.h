/*
 * OpenHarmony's logging calls, for sources that use them. There is nothing to link.
 *
 * Lines go to the standard error stream. Only warnings and worse are written, unless SENDABLE_HILOG is "debug",
 * "info", "error", "fatal" or "off" when the first line is logged. {public} and {private} in a format are accepted,
 * and hide nothing.
 */
#ifndef SENDABLE_HILOG_LOG_H
#define SENDABLE_HILOG_LOG_H

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef LOG_DOMAIN
#define LOG_DOMAIN 0
#endif
#ifndef LOG_TAG
#define LOG_TAG NULL
#endif

typedef enum { LOG_APP = 0 } LogType;
typedef enum { LOG_DEBUG = 3, LOG_INFO = 4, LOG_WARN = 5, LOG_ERROR = 6, LOG_FATAL = 7 } LogLevel;

static inline int sendable_lowest_log_level(void) {
  static const char* const names[] = {"debug", "info", "warn", "error", "fatal", "off"};
  static int known = 0;
  int level = __atomic_load_n(&known, __ATOMIC_RELAXED);
  if (level != 0) return level;
  const char* setting = getenv("SENDABLE_HILOG");
  level = LOG_WARN;
  for (int index = 0; setting != NULL && index < 6; index++) {
    if (strcmp(setting, names[index]) == 0) level = LOG_DEBUG + index;
  }
  __atomic_store_n(&known, level, __ATOMIC_RELAXED);
  return level;
}

/* Whether a line of this level would be written. */
static inline bool OH_LOG_IsLoggable(unsigned int domain, const char* tag, LogLevel level) {
  (void)domain;
  (void)tag;
  return (int)level >= sendable_lowest_log_level();
}

/* Writes a line, cut to 4 KiB. Returns the number of bytes written, or a negative number on failure. */
static inline int OH_LOG_Print(LogType type, LogLevel level, unsigned int domain, const char* tag, const char* format,
                               ...) {
  (void)type;
  if (level > LOG_FATAL || !OH_LOG_IsLoggable(domain, tag, level)) return 0;
  char* plain = (char*)malloc(strlen(format) + 1);
  if (plain == NULL) return -1;
  char* end = plain;
  while (*format != '\0') {
    if ((*end++ = *format++) != '%') continue;
    if (*format == '%') *end++ = *format++;
    else if (strncmp(format, "{public}", 8) == 0) format += 8;
    else if (strncmp(format, "{private}", 9) == 0) format += 9;
  }
  *end = '\0';
  char line[4096];
  va_list values;
  va_start(values, format);
  vsnprintf(line, sizeof line, plain, values);
  va_end(values);
  free(plain);
  return fprintf(stderr, "%c%s%s: %s\n", "DIWEF"[level - LOG_DEBUG], tag ? " " : "", tag ? tag : "", line);
}

#define OH_LOG_DEBUG(type, ...) ((void)OH_LOG_Print((type), LOG_DEBUG, LOG_DOMAIN, LOG_TAG, __VA_ARGS__))
#define OH_LOG_INFO(type, ...) ((void)OH_LOG_Print((type), LOG_INFO, LOG_DOMAIN, LOG_TAG, __VA_ARGS__))
#define OH_LOG_WARN(type, ...) ((void)OH_LOG_Print((type), LOG_WARN, LOG_DOMAIN, LOG_TAG, __VA_ARGS__))
#define OH_LOG_ERROR(type, ...) ((void)OH_LOG_Print((type), LOG_ERROR, LOG_DOMAIN, LOG_TAG, __VA_ARGS__))
#define OH_LOG_FATAL(type, ...) ((void)OH_LOG_Print((type), LOG_FATAL, LOG_DOMAIN, LOG_TAG, __VA_ARGS__))

#endif

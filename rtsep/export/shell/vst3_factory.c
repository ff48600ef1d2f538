/* The VST3 library's entry points, and the factory that tells a host of its one effect. */

#include <string.h>

#include "plugin.h"
#include "vst3.h"

enum { WIDE_TEXT = 1 << 4 };
static const char VENDOR[] = "rtsep", CATEGORY[] = "Audio Module Class", TAGS[] = "Fx|Restoration";
static const char INTERFACE_VERSION[] = "VST 3.7.0";

static Uid effect_uid(void) {
  return uid(plugin.uid[0], plugin.uid[1], plugin.uid[2], plugin.uid[3]);
}

static Result query(void* self, const Uid* interface, void** found) {
  if (!found) return BAD_ARGUMENT;
  bool is_factory = is_uid(interface, UNKNOWN_UID) || is_uid(interface, FACTORY_UID) ||
                    is_uid(interface, FACTORY_2_UID) || is_uid(interface, FACTORY_3_UID);
  *found = is_factory ? self : NULL;
  return is_factory ? OK : NO_INTERFACE;
}

/* The factory is static, and needs no count of references. */
static uint32_t one_reference(UNUSED void* self) { return 1; }

static Result info(UNUSED void* self, FactoryInfo* info) {
  if (!info) return BAD_ARGUMENT;
  *info = (FactoryInfo){.flags = WIDE_TEXT};
  strcpy(info->vendor, VENDOR);
  return OK;
}

static int32_t class_count(UNUSED void* self) { return 1; }

static Result class_info(UNUSED void* self, int32_t index, ClassInfo* info) {
  if (index != 0 || !info) return BAD_ARGUMENT;
  *info = (ClassInfo){.uid = effect_uid(), .most_instances = INT32_MAX};
  strcpy(info->category, CATEGORY);
  strcpy(info->name, (const char*)plugin.name);
  return OK;
}

static Result class_details(void* self, int32_t index, ClassDetails* details) {
  if (index != 0 || !details) return BAD_ARGUMENT;
  memset(details, 0, sizeof *details);
  strcpy(details->tags, TAGS);
  strcpy(details->vendor, VENDOR);
  strcpy(details->version, (const char*)plugin.version);
  strcpy(details->interface_version, INTERFACE_VERSION);
  return class_info(self, index, &details->basic);
}

static Result wide_class_details(UNUSED void* self, int32_t index, WideClassDetails* details) {
  if (index != 0 || !details) return BAD_ARGUMENT;
  *details = (WideClassDetails){.uid = effect_uid(), .most_instances = INT32_MAX};
  strcpy(details->category, CATEGORY);
  strcpy(details->tags, TAGS);
  copy_wide(details->name, plugin.wide_name, sizeof details->name / sizeof *details->name);
  widen(details->vendor, VENDOR);
  widen(details->version, (const char*)plugin.version);
  widen(details->interface_version, INTERFACE_VERSION);
  return OK;
}

static Result create(UNUSED void* self, const Uid* class_uid, const Uid* interface, void** made) {
  if (!made) return BAD_ARGUMENT;
  *made = NULL;
  if (!is_uid(class_uid, effect_uid())) return NO_INTERFACE;
  return create_effect(interface, made);
}

static Result set_host(UNUSED void* self, UNUSED void* host) { return OK; }

ENTRY_POINT Factory* GetPluginFactory(void) {
  static const struct FactoryTable table = {{query, one_reference, one_reference},
                                            info,
                                            class_count,
                                            class_info,
                                            create,
                                            class_details,
                                            wide_class_details,
                                            set_host};
  static Factory factory = &table;
  return &factory;
}

#if defined(_WIN32)
ENTRY_POINT bool InitDll(void) { return true; }
ENTRY_POINT bool ExitDll(void) { return true; }
#elif defined(__APPLE__)
ENTRY_POINT bool bundleEntry(UNUSED void* bundle) { return true; }
ENTRY_POINT bool bundleExit(void) { return true; }
#else
ENTRY_POINT bool ModuleEntry(UNUSED void* library) { return true; }
ENTRY_POINT bool ModuleExit(void) { return true; }
#endif

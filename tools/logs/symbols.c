#include "tools/logs/symbols.h"

#include "tools/support/fail.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MOST_MODULES = 512
};

struct data_symbol {
    bool is_thread_local;
    uint64_t start, size;
    const char *name;
};

struct module {
    char *path, *build_id;
    Dwfl_Module *symbols; /* NULL if the file cannot be used */
    bool has_read_variables;
    LIST(struct data_symbol) variables; /* sorted */
};

/* From the C++ ABI. NOLINTNEXTLINE(bugprone-reserved-identifier) */
char *__cxa_demangle(const char *symbol, char *buffer, size_t *length, int *status);

static LIST(struct module) modules;

static const char *base_name(const char *path) {
    return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

static bool has_build_id(Dwfl_Module *module, const char *expected) {
    const unsigned char *bytes;
    GElf_Addr bias;
    dwfl_module_getelf(module, &bias);
    int length = dwfl_module_build_id(module, &bytes, &bias);
    for (int i = 0; i < length && *expected; i++, expected += 2) {
        char pair[3];
        snprintf(pair, sizeof pair, "%02x", bytes[i]);
        if (strncmp(pair, expected, 2) != 0)
            return false;
    }
    return !*expected;
}

/* The path comes from a log, so it may name a pipe or a device. */
static Dwfl_Module *open_module(struct place place) {
    static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_build_id_find_elf,
                                             .find_debuginfo = dwfl_standard_find_debuginfo};
    struct stat status;
    if (stat(place.module, &status) != 0 || !S_ISREG(status.st_mode))
        return NULL;
    Dwfl *session = dwfl_begin(&callbacks);
    Dwfl_Module *module =
        session ? dwfl_report_elf(session, place.module, place.module, -1, 0, true) : NULL;
    if (module && dwfl_report_end(session, NULL, NULL) == 0 && has_build_id(module, place.build_id))
        return module;
    if (module)
        complain("%s has been rebuilt since it ran, so its addresses have no names", place.module);
    dwfl_end(session);
    return NULL;
}

static struct module *find_module(struct place place) {
    for (size_t i = 0; i < modules.count; i++)
        if (strcmp(modules.items[i].path, place.module) == 0 &&
            strcmp(modules.items[i].build_id, place.build_id) == 0)
            return &modules.items[i];
    if (modules.count == MOST_MODULES)
        return NULL;
    struct module module = {formatted("%s", place.module), formatted("%s", place.build_id),
                            .symbols = open_module(place)};
    LIST_PUSH(&modules, module);
    return &modules.items[modules.count - 1];
}

static Dwfl_Module *module_of(struct place place) {
    const struct module *module = find_module(place);
    return module ? module->symbols : NULL;
}

char *symbols_demangle(const char *symbol) {
    int status;
    char *name = strncmp(symbol, "_Z", 2) == 0 ? __cxa_demangle(symbol, NULL, NULL, &status) : NULL;
    if (!name)
        return formatted("%s", symbol);
    char *end = strrchr(name, ')');
    if (!end || strstr(end, "::")) /* as for a function's static variable */
        return name;
    for (int depth = 1; depth && end > name;) {
        end--;
        depth += (*end == ')') - (*end == '(');
    }
    *end = '\0';
    return name;
}

/* clang writes no index of addresses. */
static Dwarf_Die *unit_of(Dwfl_Module *module, Dwarf_Addr address, Dwarf_Addr *bias) {
    Dwarf_Die *unit = dwfl_module_addrdie(module, address, bias);
    if (unit && dwarf_haspc(unit, address - *bias) > 0)
        return unit;
    for (unit = NULL; (unit = dwfl_module_nextcu(module, unit, bias)) &&
                      dwarf_haspc(unit, address - *bias) <= 0;) {
    }
    return unit;
}

/* A call with no function yet. */
static struct call_name call_at(const char *file, Dwarf_Word number) {
    return (struct call_name){NULL, file ? formatted("%s:%" PRIu64, base_name(file), number) : NULL,
                              file, number};
}

/* Only the linkage name has the class and the namespace of a function of C++. */
static char *function_name(Dwarf_Die *function) {
    Dwarf_Attribute attribute;
    const char *symbol =
        dwarf_formstring(dwarf_attr_integrate(function, DW_AT_linkage_name, &attribute));
    return symbols_demangle(symbol && strncmp(symbol, "_Z", 2) == 0 ? symbol
                                                                    : dwarf_diename(function));
}

/* Only the symbol has the class of a method of Crystal, as in "*Class#name<Argument>:Result". */
static void add_crystal_class(struct call_name *call, Dwfl_Module *module, Dwarf_Addr address) {
    const char *suffix = call->file ? strrchr(call->file, '.') : NULL;
    const char *symbol =
        suffix && strcmp(suffix, ".cr") == 0 ? dwfl_module_addrname(module, address) : NULL;
    size_t length = strlen(call->function);
    if (!symbol || *symbol != '*' || !length)
        return;
    for (const char *at = symbol; (at = strstr(at + 1, call->function));)
        if (strchr("#:", at[-1]) && strchr("<:", at[length])) {
            free(call->function);
            call->function = formatted("%.*s", (int)(at + length - symbol - 1), symbol + 1);
            return;
        }
}

static struct call_name line_of_call(Dwarf_Die *unit, Dwarf_Die *inlined) {
    Dwarf_Attribute attribute;
    Dwarf_Word file;
    Dwarf_Word number;
    Dwarf_Files *files;
    if (dwarf_formudata(dwarf_attr(inlined, DW_AT_call_file, &attribute), &file) != 0 ||
        dwarf_formudata(dwarf_attr(inlined, DW_AT_call_line, &attribute), &number) != 0 ||
        dwarf_getsrcfiles(unit, &files, NULL) != 0)
        return call_at(NULL, 0);
    return call_at(dwarf_filesrc(files, file, NULL, NULL), number);
}

/* Adds the functions below `scope` that hold the address, innermost first. `*next` is the place in
 * the next one to be added. */
static void name_within(Dwarf_Die *unit, Dwarf_Die *scope, Dwarf_Addr address,
                        struct call_name *next, call_name_list *calls) {
    Dwarf_Die child;
    size_t before = calls->count;
    for (int last = dwarf_child(scope, &child); !last && calls->count == before;
         last = dwarf_siblingof(&child, &child)) {
        int tag = dwarf_tag(&child);
        if (tag != DW_TAG_namespace && dwarf_haspc(&child, address) <= 0)
            continue;
        name_within(unit, &child, address, next, calls);
        if ((tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine) &&
            dwarf_diename(&child)) {
            next->function = function_name(&child);
            LIST_PUSH(calls, *next);
            *next = line_of_call(unit, &child);
        }
    }
}

/* Guile's compiled files are for no machine. Their DWARF has the file's addresses and names every
 * procedure that has a name. Their symbols count from the start of the code, and so would mislead.
 */
static bool is_guile(Dwfl_Module *module) {
    GElf_Addr bias;
    GElf_Ehdr header;
    return module && gelf_getehdr(dwfl_module_getelf(module, &bias), &header) &&
           header.e_machine == EM_NONE;
}

void symbols_name_calls(struct place place, call_name_list *calls) {
    Dwfl_Module *module = module_of(place);
    Dwarf_Addr address = place.address - 1;
    Dwarf_Addr bias;
    Dwarf_Die *unit = module ? unit_of(module, address, &bias) : NULL;
    Dwarf_Line *row = unit ? dwarf_getsrc_die(unit, address - bias) : NULL;
    int number = 0;
    bool has_line = row && dwarf_lineno(row, &number) == 0;
    struct call_name call =
        call_at(has_line ? dwarf_linesrc(row, NULL, NULL) : NULL, (Dwarf_Word)number);
    size_t before = calls->count;
    if (unit)
        name_within(unit, unit, address - bias, &call, calls);
    if (calls->count > before) {
        add_crystal_class(&calls->items[calls->count - 1], module, address);
        free(call.line);
        return;
    }
    const char *name = is_guile(module) ? "lambda"
                       : module         ? dwfl_module_addrname(module, address)
                                        : NULL;
    call.function = name ? symbols_demangle(name)
                         : formatted("%s+0x%" PRIx64, base_name(place.module), place.address);
    LIST_PUSH(calls, call);
}

char *symbols_name_variable(struct place place) {
    Dwfl_Module *module = module_of(place);
    GElf_Off offset;
    GElf_Sym symbol;
    const char *name =
        module ? dwfl_module_addrinfo(module, place.address, &offset, &symbol, NULL, NULL, NULL)
               : NULL;
    if (!name)
        return NULL;
    return offset ? formatted("%s+%" PRIu64, name, offset) : formatted("%s", name);
}

static int compare_symbols(const void *a, const void *b) {
    const struct data_symbol *left = a;
    const struct data_symbol *right = b;
    if (left->is_thread_local != right->is_thread_local)
        return left->is_thread_local - right->is_thread_local;
    return (left->start > right->start) - (left->start < right->start);
}

static int compare_to_extent(const void *key, const void *element) {
    const struct data_symbol *wanted = key;
    const struct data_symbol *symbol = element;
    bool is_within = wanted->is_thread_local == symbol->is_thread_local &&
                     wanted->start - symbol->start < symbol->size;
    return is_within ? 0 : compare_symbols(key, element) < 0 ? -1 : 1;
}

static void read_variables(struct module *module) {
    module->has_read_variables = true;
    for (int i = 0, count = dwfl_module_getsymtab(module->symbols); i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *name =
            dwfl_module_getsym_info(module->symbols, i, &symbol, &address, NULL, NULL, NULL);
        int type = name && symbol.st_size ? GELF_ST_TYPE(symbol.st_info) : STT_NOTYPE;
        if (type == STT_OBJECT || type == STT_TLS)
            LIST_PUSH(
                &module->variables,
                ((struct data_symbol){type == STT_TLS, type == STT_TLS ? symbol.st_value : address,
                                      symbol.st_size, name}));
    }
    if (module->variables.count)
        qsort(module->variables.items, module->variables.count, sizeof(struct data_symbol),
              compare_symbols);
}

bool symbols_find_variable(struct place place, bool is_thread_local, struct variable *variable) {
    struct module *module = find_module(place);
    if (module && module->symbols && !module->has_read_variables)
        read_variables(module);
    if (!module || !module->variables.count)
        return false;
    const struct data_symbol *symbol = bsearch(
        &(struct data_symbol){is_thread_local, .start = place.address}, module->variables.items,
        module->variables.count, sizeof *symbol, compare_to_extent);
    if (symbol)
        *variable = (struct variable){symbol->name, place.address - symbol->start, symbol->size};
    return symbol;
}

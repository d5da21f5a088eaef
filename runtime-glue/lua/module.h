/* The `yak` module, and the names of allocation sites. */
#pragma once

/* Once, as yak starts: has the escape profile name Lua's files and lines. */
void module_name_sites(void);

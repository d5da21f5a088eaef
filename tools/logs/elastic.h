/* The log of `yak elastic`: see docs/log.md. */
#pragma once

#define ELASTIC_LOG_FORMAT "yak-elastic"

enum {
    ELASTIC_LOG_VERSION = 1
};

#!/bin/sh
# yak heap on a Crystal program, for `make check-clients`.
. tests/tools/heaps/support.sh
CRYSTAL_CACHE_DIR=$scratch crystal build "$heaps/leak.cr" -o leak || exit

a_leak_is_named_at_exit() {
    "$yak" run --snapshot=exit.snapshot ./leak
    names_the_leak 'global Server::sessions' leak.cr exit.snapshot
    grep -F 'Server::open_session (' screen
}

the_growth_of_a_service_is_named() {
    serve "$yak" run --snapshot=exit.snapshot ./leak wait
    "$yak" ctl "$service" snapshot old.snapshot
    serve_more
    "$yak" ctl "$service" snapshot new.snapshot
    stop_serving
    names_the_leak 'global Server::sessions' leak.cr old.snapshot new.snapshot
}

check a_leak_is_named_at_exit
check the_growth_of_a_service_is_named

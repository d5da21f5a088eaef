/* Note [Stopping] of stackscan/world.c. Each thread uses the heap, runs no-pause sections, blocks
 * and leads pauses, in any order and for ever. During a pause no other thread may be using the heap or in
 * a no-pause section, and there is no deadlock. Each macro breaks the protocol, to test the model. */

#define THREADS 3

mtype = { RUNNING, ASKED, STOPPED, RESUMED, BLOCKED, HELD };

mtype state[THREADS] = RUNNING;
bool is_sending[THREADS], signalled[THREADS], no_pause[THREADS], in_section[THREADS];
bool locked;
byte leader = THREADS; /* of the pause in progress */

inline wait_for_resume() {
    atomic { state[_pid] == RESUMED -> state[_pid] = RUNNING }
}

inline stop_here() {
    state[_pid] = STOPPED;
    wait_for_resume()
}

inline leave_blocking() {
    if
#ifdef WAKE_AT_ONCE
    :: state[_pid] == HELD -> state[_pid] = RUNNING
#endif
    :: atomic { state[_pid] == BLOCKED -> state[_pid] = RUNNING }
    :: atomic { state[_pid] == HELD -> state[_pid] = STOPPED }; wait_for_resume()
    fi
}

/* The handler. It may run between any two steps, and may have been left over from an earlier pause. */
inline take_signal() {
    if
    :: signalled[_pid] ->
        signalled[_pid] = false;
        if
#ifdef IGNORE_NO_PAUSE
        :: state[_pid] == ASKED -> stop_here()
#else
        :: !no_pause[_pid] && state[_pid] == ASKED -> stop_here()
#endif
        :: else
        fi
    :: skip
    fi
}

inline enter_blocking() {
    no_pause[_pid] = true;
    take_signal();
    do
    :: atomic { state[_pid] == RUNNING -> state[_pid] = BLOCKED }; break
    :: state[_pid] == ASKED -> stop_here()
    od;
    no_pause[_pid] = false
}

inline lead_pause() {
    for (other : 0 .. THREADS - 1) {
        if
        :: other == _pid
        :: atomic { other != _pid && state[other] == BLOCKED -> state[other] = HELD }
        :: atomic { other != _pid && state[other] == RUNNING -> state[other] = ASKED; is_sending[other] = true };
            atomic { signalled[other] = true; is_sending[other] = false }
        fi
    }
    for (other : 0 .. THREADS - 1) { state[other] != ASKED }
    leader = _pid;
    for (other : 0 .. THREADS - 1) { assert(!in_section[other]) }
    leader = THREADS;
    for (other : 0 .. THREADS - 1) {
        if
        :: other == _pid
        :: atomic { other != _pid && state[other] == HELD -> state[other] = BLOCKED }
        :: atomic { other != _pid && state[other] == STOPPED -> state[other] = RESUMED }
        fi
    }
    other = 0;
    locked = false
}

active [THREADS] proctype thread() {
    byte other;
    do
    :: assert(leader == THREADS); take_signal()
    :: state[_pid] == ASKED -> stop_here() /* at a summons */
    :: no_pause[_pid] = true;
        in_section[_pid] = true;
        take_signal();
        in_section[_pid] = false;
        no_pause[_pid] = false;
        take_signal();
#ifndef FORGET_LATE_STOP
        if
        :: state[_pid] == ASKED -> stop_here()
        :: else
        fi;
#endif
        /* It may now spin for ever, and a stop that is wanted must not wait for more than a signal. */
        assert(state[_pid] != ASKED || signalled[_pid] || is_sending[_pid])
    :: enter_blocking(); leave_blocking()
    :: if
        :: atomic { !locked -> locked = true }
        :: enter_blocking(); atomic { !locked -> locked = true }; leave_blocking()
        fi;
        lead_pause()
    od
}

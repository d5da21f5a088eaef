#include "tests/support/native.h"

#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile int is_done;

static void replace_the_list(void) {
    yak_store(&root->left, new_list(500));
    churn(20 * KB);
}

static void mutate_until_done(void) {
    while (!is_done) {
        in_epoch(replace_the_list);
        replace_the_list();
    }
}

TEST(the_child_of_a_threaded_process_has_a_whole_heap) {
    /* qemu-user dies if such a child starts a thread. */
    start_with(getenv("TEST_EMULATED")
                   ? (yak_options){.min_heap = 1024 * MB, .nursery = MB, .gc_threads = 1}
                   : (yak_options){.min_heap = MB});
    root = new_node(0);
    replace_the_list();
    pthread_t threads[] = {spawn(mutate_until_done), spawn(mutate_until_done)};
    yak_epoch epoch = yak_epoch_start("around the forks");
    struct node *own = new_list(1000);
    for (int i = 0; i < 40; i++) {
        pid_t child = fork();
        if (!child) {
            yak_epoch_end(epoch);
            churn(4 * MB);
            check_list(root->left, 500);
            in_epoch(replace_the_list);
            yak_collect();
            check_list(own, 1000);
            _exit(0);
        }
        int status;
        waitpid(child, &status, 0);
        ck_assert_int_eq(status, 0);
    }
    is_done = true;
    pthread_join(threads[0], NULL);
    pthread_join(threads[1], NULL);
}

static struct node **mains_root;

static void fork_and_use_mains_root(void) {
    pid_t child = fork();
    if (!child) {
        yak_collect();
        churn(MB);
        check_list(*mains_root, 1000);
        _exit(0);
    }
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}

TEST_ON_A_KERNEL(a_root_on_the_main_stack_outlasts_a_fork_by_another_thread) {
    start();
    struct node *list = new_list(1000);
    yak_root_add(mains_root = &list);
    pthread_join(spawn(fork_and_use_mains_root), NULL);
    mains_root = NULL;
}

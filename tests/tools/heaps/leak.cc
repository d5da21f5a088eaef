// A leak in a container of the standard library, whose allocator is libgc's.
#include <gc/gc_allocator.h>
#include <list>

// The list is destroyed before the snapshot at exit is written, so main asks for that earlier.
extern "C" int yak_snapshot(const char *path) __attribute__((weak));

namespace shop {
struct order {
    char text[200];
};

class ledger {
    std::list<order, gc_allocator<order>> orders;

  public:
    void record(int count);
};

ledger books;

__attribute__((noinline)) void ledger::record(int count) {
    for (int i = 0; i < count; i++)
        orders.push_back(order()); // the leak
}
} // namespace shop

int main() {
    GC_INIT();
    shop::books.record(50000);
    return yak_snapshot ? yak_snapshot(nullptr) : 0;
}

#include <stdlib.h>
#include <string.h>

static int twice(int v) { return 2 * v; }

int counted(int n)
{
    int (*const step[])(int) = {twice, abs};
    int sum = 0;
    for (int i = 1; i <= n; i++) {
        char row[i];
        memset(row, 1, i);
        switch (i % 4) {
        case 0: sum += step[i / 4 % 2](row[0]); break;
        default: sum++;
        }
    }
    return sum;
}

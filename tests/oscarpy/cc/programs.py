"""Parts of the programs that the driver's tests build."""

FILL = """
void fill(unsigned *a, int n) {
    for (int i = 0; i < n; i++) {
        unsigned h = i;
        for (int k = 0; k < 40; k++) h = h * 33 % 1000003 + k;
        a[i] = h;
    }
}
"""
"""Worth running in parallel."""


def main(declarations="", statements=""):
    return f"""
#include <stdio.h>
void fill(unsigned *, int);
{declarations}
int main(void) {{
    static unsigned a[50000];
    fill(a, 50000);
    printf("%u %u\\n", a[17], a[49999]);
    {statements}
    return 0;
}}
"""


FILES = {"fill.c": FILL, "main.c": main()}

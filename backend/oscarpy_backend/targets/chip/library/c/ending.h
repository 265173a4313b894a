#pragma once

/* What `exit` calls after the program's handlers. Streams set it once they hold anything, so that a
   program without streams links none. */
extern void (*__oscar_at_end)(void);

/* Also called when the entry returns. */
void __oscar_finish_streams(void);

/* What is known of a file. The headers lay `struct stat` out as the host does, since one translation serves
   chip and host. So the system answers in plain words, and the fields are filled in here. */
#include <sys/stat.h>

#include "system.h"

static int fill(long result, const struct file_status *given, struct stat *status)
{
    if (result < 0)
        return -1;
    *status = (struct stat){
        .st_dev = given->device, .st_ino = given->inode, .st_mode = given->mode, .st_nlink = given->links,
        .st_uid = given->user, .st_gid = given->group, .st_rdev = given->special_device,
        .st_size = given->size, .st_blksize = given->block_size, .st_blocks = given->blocks,
        .st_atim = given->accessed, .st_mtim = given->modified, .st_ctim = given->changed,
    };
    return 0;
}

int fstat(int descriptor, struct stat *status)
{
    struct file_status given;
    return fill(SYSTEM(FSTAT, descriptor, &given), &given, status);
}

int stat(const char *path, struct stat *status)
{
    struct file_status given;
    return fill(SYSTEM(STAT, path, &given), &given, status);
}

int lstat(const char *path, struct stat *status)
{
    struct file_status given;
    return fill(SYSTEM(LSTAT, path, &given), &given, status);
}

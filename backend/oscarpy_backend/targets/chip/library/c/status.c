/* What is known of a file. The system answers in plain words, so that only <sys/stat.h> has to know how
   `struct stat` is laid out. */
#include <sys/stat.h>
#include <unistd.h>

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

/* The program has no right to give a file away, so it can only ask for the owner that the file has. */
static int keep_owner(long result, const struct file_status *given, uid_t user, gid_t group)
{
    if (result < 0)
        return -1;
    int is_same = (user == (uid_t)-1 || user == given->user) && (group == (gid_t)-1 || group == given->group);
    return checked(is_same ? 0 : -EPERM);
}

int chown(const char *path, uid_t user, gid_t group)
{
    struct file_status given;
    return keep_owner(SYSTEM(STAT, path, &given), &given, user, group);
}

int fchown(int descriptor, uid_t user, gid_t group)
{
    struct file_status given;
    return keep_owner(SYSTEM(FSTAT, descriptor, &given), &given, user, group);
}

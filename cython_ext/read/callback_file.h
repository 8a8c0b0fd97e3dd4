/* A stdio FILE whose bytes come from a function, since libpcap reads from nothing else. */
#ifndef AGSKETCH_CALLBACK_FILE_H
#define AGSKETCH_CALLBACK_FILE_H

#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

typedef struct {
    ssize_t (*read)(void *owner, char *out, size_t room); /* 0 at the end, -1 on failure. */
    void *owner;
    int64_t delivered;
} ag_callback;

static ssize_t ag_callback_read(void *cookie, char *out, size_t room) {
    ag_callback *callback = cookie;
    ssize_t size = callback->read(callback->owner, out, room);
    if (size > 0) callback->delivered += size;
    return size;
}

/* The file cannot seek. Its seek function serves only ftello. */
#ifdef __linux__

static int ag_callback_tell(void *cookie, off_t *offset, int whence) {
    if (*offset || whence != SEEK_CUR) return -1;
    *offset = ((ag_callback *)cookie)->delivered;
    return 0;
}

static FILE *ag_open_callback(ag_callback *callback) {
    cookie_io_functions_t functions = {ag_callback_read, NULL, ag_callback_tell, NULL};
    return fopencookie(callback, "rb", functions);
}

#else

static int ag_callback_read_int(void *cookie, char *out, int room) {
    return (int)ag_callback_read(cookie, out, (size_t)room);
}

static fpos_t ag_callback_tell(void *cookie, fpos_t offset, int whence) {
    return offset || whence != SEEK_CUR ? -1 : ((ag_callback *)cookie)->delivered;
}

static FILE *ag_open_callback(ag_callback *callback) {
    return funopen(callback, ag_callback_read_int, NULL, ag_callback_tell, NULL);
}

#endif

#endif

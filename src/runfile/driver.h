/* How HDF5 reaches a run's file. Plain C. */
#pragma once

#include <hdf5.h>
#include <stdbool.h>

/* The caller keeps it until its files are closed, and then calls H5FDunregister(). */
hid_t RunDriverRegister(void);
/* Makes a list of access properties use the driver. The errno of a failed write goes to *error, if that is 0. */
herr_t RunDriverUse(hid_t access, hid_t driver, int *error);
/* Writes all the bytes, or leaves the cause in errno. */
bool RunDriverWrite(int fd, haddr_t address, size_t size, const void *bytes);

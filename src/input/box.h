/* A rank's part of a 2-D or 3-D field, from an HDF5 array. Each rank reads only the rows that it needs, one at a time.
 */
#pragma once

#include "input/readers.h"
#include "text/text.h"

bool BoxRead(const char source[], const char field[], const ProfileBox *box, double values[], Failure *failure);

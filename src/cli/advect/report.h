/* Text for the user, from rank 0, in the formats of C's printf(). Not collective. */
#pragma once

#include "settings.h"

/* To stdout, unless the run is quiet. */
void Say(const Settings *settings, const char format[], ...) __attribute__((format(printf, 2, 3)));
/* One line to stderr, after "advect: warning: ", also in a quiet run. */
void Warn(const char format[], ...) __attribute__((format(printf, 1, 2)));

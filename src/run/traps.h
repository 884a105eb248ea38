/* Warnings of input that is valid, but unlikely to mean what the run will do. */
#pragma once

#include "engine.h"

void WarnOfTraps(const Settings *settings, const Outcome *outcome);

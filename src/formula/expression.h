#pragma once

#include "cli/expression.h"

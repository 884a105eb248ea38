/* The former names of what lyapunov/fused.h declares. */
#pragma once

#include "lyapunov/fused.h"

#define LyapAdaptOffer              LyapRuleSetMeasurement
#define LyapAdaptWouldAccept        LyapRuleWouldAccept
#define LyapAdaptIgnoresState       LyapRuleIgnoresState
#define LyapAdaptWait               LyapRuleGetWait
#define LyapAdaptHasDefaultFunction LyapRuleHasDefaultFunction
#define LyapAdaptDisown             LyapRuleRemoveCallbacks
#define LyapAdaptSuggestFloor       LyapRuleSetDefaultFloor

//go:build !linux

package main

import (
	"math"
	"os"
	"time"
)

func peakMegabytes(*os.ProcessState) float64 { return math.NaN() }

func forgetOwnPeak() {}

// processorTime falls back on the clock.
func processorTime() time.Duration { return time.Duration(time.Now().UnixNano()) }

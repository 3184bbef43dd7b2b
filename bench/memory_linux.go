package main

import (
	"os"
	"runtime/debug"
	"syscall"
	"time"
)

func peakMegabytes(p *os.ProcessState) float64 {
	return float64(p.SysUsage().(*syscall.Rusage).Maxrss) / 1024
}

// forgetOwnPeak lowers the floor under peakMegabytes: a child starts with its parent's peak.
func forgetOwnPeak() {
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) // Without it the figure is only too high.
}

// processorTime is what this process has used.
func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // which cannot fail for this process
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// Package fault logs a recovered panic without quoting any client.
package fault

import (
	"fmt"
	"log/slog"
	"runtime"
	"strings"
)

const maxFrames = 32

// Log is called by the deferred function that recovered cause. A panic's value, and the arguments
// in Go's own stack traces, may hold SQL, centers or answers. So it gives only the runtime's own
// messages, and only functions and lines.
func Log(logger *slog.Logger, message string, cause any) {
	reason := fmt.Sprintf("%T", cause)
	if err, ok := cause.(runtime.Error); ok {
		reason = err.Error()
	}
	var callers [maxFrames]uintptr
	var stack []string
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	for more := true; more; {
		var frame runtime.Frame
		if frame, more = frames.Next(); !strings.HasPrefix(frame.Function, "runtime.") {
			stack = append(stack, fmt.Sprintf("%s:%d", frame.Function, frame.Line))
		}
	}
	logger.Error(message, "cause", reason, "stack", strings.Join(stack, " < "))
}

// Survive is deferred around work whose failure must cost no connection. It logs a panic, and then
// calls failed.
func Survive(log *slog.Logger, work string, failed func()) {
	if cause := recover(); cause != nil {
		Log(log, "panic while "+work, cause)
		failed()
	}
}

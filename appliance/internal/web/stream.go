package web

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// StallAfter ends a stream whose client takes nothing, or whose source gives
// nothing, for this long.
const StallAfter = 30 * time.Second

// Stream sends what next gives, each piece at once, until next fails or the
// client goes. A failure before the first piece is answered as an error: with
// 503, unless it is an *Error.
func Stream(w http.ResponseWriter, r *http.Request, contentType string, next func(context.Context) ([]byte, error)) {
	h := w.Header()
	h.Set("Content-Type", contentType)
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Accel-Buffering", "no") // or nginx holds the stream back
	control := http.NewResponseController(w)
	for started := false; r.Method != http.MethodHead; started = true {
		ctx, cancel := context.WithTimeout(r.Context(), StallAfter)
		data, err := next(ctx)
		cancel()
		_ = control.SetWriteDeadline(time.Now().Add(StallAfter)) // fails only where there are no deadlines
		if errors.Is(err, context.DeadlineExceeded) {
			err = errors.New("the station is sending nothing; check the signal, and that it is on air")
		}
		if _, known := errors.AsType[*Error](err); err != nil && !known {
			err = &Error{Status: http.StatusServiceUnavailable, Err: err}
		}
		if err != nil {
			if !started {
				WriteError(w, err)
			}
			return
		}
		if _, err := w.Write(data); err != nil || control.Flush() != nil {
			return
		}
	}
}

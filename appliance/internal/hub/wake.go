package hub

import (
	"context"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

// betweenWaits is how long a site may take to ask again and still count as waiting.
const betweenWaits = 3 * time.Second

// wakes holds the sites' long polls, one to a site.
type wakes struct {
	mu    sync.Mutex
	polls map[int64]chan struct{}
	// answered is when a site's last poll was answered.
	answered map[int64]time.Time
}

// wake ends a site's poll. It reports whether the site will hear of it soon.
func (w *wakes) wake(site int64) bool {
	reachable := w.reachable(site)
	w.mu.Lock()
	defer w.mu.Unlock()
	supervise.Nudge(w.polls[site])
	return reachable
}

func (w *wakes) reachable(site int64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.polls[site] != nil || time.Since(w.answered[site]) < betweenWaits
}

// enter begins a poll, and ends the site's earlier one.
func (w *wakes) enter(site int64) (woken <-chan struct{}, leave func(answered bool)) {
	mine := make(chan struct{}, 1)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.polls == nil {
		w.polls, w.answered = map[int64]chan struct{}{}, map[int64]time.Time{}
	}
	supervise.Nudge(w.polls[site])
	w.polls[site] = mine
	return mine, func(answered bool) {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.polls[site] != mine {
			return
		}
		delete(w.polls, site)
		if delete(w.answered, site); answered {
			w.answered[site] = time.Now()
		}
	}
}

func (b backend) wait(ctx context.Context, host, _ string) (string, error) {
	site, err := caller(ctx, host)
	if err != nil {
		return "", err
	}
	woken, leave := b.wakes.enter(site)
	defer func() { leave(ctx.Err() == nil) }()
	news, err := b.db.HasNews(site, false)
	if err == nil && !news {
		supervise.Sleep(ctx, extension.WaitLimit, woken)
		// What was sent and is still unanswered may have gone astray.
		news, err = b.db.HasNews(site, true)
	}
	if news {
		return extension.Check + "\r", err
	}
	return extension.Idle + "\r", err
}

package internet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/mediaselector"
	"github.com/aerialbox/aerial/protocols/spi"
)

// RadioSPI data is to be refreshed at least every 12 hours and at most once a minute.
const (
	refreshEvery = 11 * time.Hour
	refreshFloor = time.Minute
	maxRetryWait = time.Hour
	refreshPoll  = 10 * time.Second
	fetchTimeout = time.Minute
)

// due returns the URLs of the lists to refresh. After a failure the wait
// doubles from a minute to an hour.
func (l *library) due() []string {
	s, _ := l.snapshot()
	var urls []string
	for _, list := range s.Lists {
		wait := refreshEvery
		if list.Failures > 0 || list.Updated.IsZero() {
			wait = supervise.BackOff(list.Failures, refreshFloor, maxRetryWait)
		}
		// A request that a power cut interrupted has not made the list any newer.
		stale := list.Failures == 0 && time.Since(list.Updated) >= refreshEvery && time.Since(s.Asked[list.URL]) >= refreshFloor
		if list.URL != "" && (time.Since(s.Asked[list.URL]) >= wait || stale) {
			urls = append(urls, list.URL)
		}
	}
	return urls
}

// claim records a request before it is sent, so that the floor holds through restarts.
func (l *library) claim(url string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if age := time.Since(l.shelf.Asked[url]); age < refreshFloor || l.fetching[url] {
		return web.Errorf(http.StatusTooManyRequests, "a station list may be fetched once a minute; try again in %d s", max(1, int((refreshFloor-age).Seconds())+1))
	}
	l.fetching[url] = true
	l.note(func(s *shelf) {
		maps.DeleteFunc(s.Asked, func(url string, at time.Time) bool {
			return time.Since(at) > refreshFloor && !slices.ContainsFunc(s.Lists, func(list List) bool { return list.URL == url })
		})
		s.Asked[url] = time.Now()
	})
	return nil
}

// download fetches a list. If that fails, a list from the same URL keeps its
// stations and notes the error.
func (l *library) download(ctx context.Context, url string) (List, error) {
	if err := mediaselector.CheckURL(url); err != nil || mediaselector.IsSelector(url) {
		return List{}, web.Errorf(http.StatusBadRequest, "give the http:// or https:// URL of an SI.xml; a stream's URL is added as a station")
	}
	if err := l.claim(url); err != nil {
		return List{}, err
	}
	var list List
	data, err := l.fetch(ctx, url)
	if err == nil {
		list, err = readList(data, url)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.fetching, url)
	if i := slices.IndexFunc(l.shelf.Lists, func(old List) bool { return old.URL == url }); i >= 0 {
		l.note(func(s *shelf) {
			if err != nil {
				s.Lists[i].Error = err.Error()
				s.Lists[i].Failures++
				return
			}
			list.Configured = s.Lists[i].Configured
			s.Lists[i] = list
		})
	}
	if err != nil {
		return List{}, web.Errorf(http.StatusBadGateway, "%w", err)
	}
	return list, nil
}

func (l *library) refreshAndLog(ctx context.Context, url string) {
	_, err := l.download(ctx, url)
	if e, ok := errors.AsType[*web.Error](err); ok && e.Status != http.StatusTooManyRequests && ctx.Err() == nil {
		l.log.Warn("cannot refresh a station list; keeping its stations", "host", host(url), "error", err)
	}
}

func (r *Radio) fetchList(ctx context.Context, url string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	resp, final, err := r.ledger.occasion("").Open(ctx, nil, url)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered HTTP %d; check the list's URL", host(final), resp.StatusCode)
	}
	data, err := io.ReadAll(io.LimitReader(resp.Body, spi.MaxSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading the list from %s: %w", host(final), err)
	}
	return data, nil
}

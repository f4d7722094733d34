// Package player is the dashboard's player: the bar that stays from page to
// page, the page that lists every station, and the pictures in a form that
// browsers play.
package player

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/serve/player/mp4"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

//go:embed page
var files embed.FS

// Page lists the stations, and puts the player on every other page.
func Page() web.Page { return web.Page{Name: "stations", Title: "Stations", Order: 5, Files: files} }

const (
	// maxViewers bounds memory, and the work of converting MP2.
	maxViewers = 4
	// patience is how long a station may go without a picture. A broadcast has
	// one to begin with every few seconds, and a tuner needs as long to lock.
	patience = 20 * time.Second
)

var errNoPicture = fmt.Errorf("no picture has come for %v; check the signal, and that the channel is on air", patience)

// Pictures makes MP4 of a limited number of streams at a time.
type Pictures struct {
	viewers chan struct{}
}

// NewPictures returns a Pictures.
func NewPictures() *Pictures { return &Pictures{viewers: make(chan struct{}, maxViewers)} }

// MP4 returns source as fragmented MP4, and takes over closing it. If that
// cannot be, the first Next says why.
func (p *Pictures) MP4(source media.Stream) media.Stream {
	v := &viewer{source: source, leave: func() {}}
	if source.Format() != media.TransportStream {
		v.err = mp4.ErrNoPictures
		return v
	}
	select {
	case p.viewers <- struct{}{}:
		v.leave = sync.OnceFunc(func() { <-p.viewers })
	default:
		v.err = fmt.Errorf("%d browsers are showing pictures, which is the limit; stop one", maxViewers)
	}
	return v
}

type viewer struct {
	source     media.Stream
	leave      func()
	repackager mp4.Repackager
	started    bool
	err        error
}

func (v *viewer) Format() media.Format { return "mp4" }

func (v *viewer) Close() error {
	v.leave()
	return v.source.Close()
}

func (v *viewer) Next(ctx context.Context) (media.Chunk, error) {
	if v.err != nil {
		return media.Chunk{}, v.err
	}
	boxes, err := v.read(ctx)
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return media.Chunk{}, err
	}
	v.err, v.started = err, v.started || len(boxes) > 0
	if !v.started {
		return media.Chunk{}, err
	}
	if err != nil { // HTTP has no way to say why a reply ends
		boxes = mp4.Note{Error: err.Error(), Again: errors.Is(err, mp4.ErrChanged)}.Append(boxes)
	}
	return media.Chunk{Data: boxes, At: time.Now()}, nil
}

func (v *viewer) read(ctx context.Context) ([]byte, error) {
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		chunk, err := v.source.Next(limited)
		if err != nil {
			if limited.Err() != nil && ctx.Err() == nil {
				err = errNoPicture
			}
			return nil, err
		}
		if chunk.Gap {
			v.repackager.Lose()
		}
		boxes, err := v.repackager.Write(chunk.Data)
		if errors.Is(err, mp4.ErrChanged) && !v.started && len(boxes) == 0 {
			v.repackager = mp4.Repackager{}
		} else if len(boxes) > 0 || err != nil {
			return boxes, err
		}
	}
}

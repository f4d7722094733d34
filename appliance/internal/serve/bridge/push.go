package bridge

import (
	"bytes"
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/protocols/star"
)

// maxFollowers leaves most of the server's connections for other requests.
const maxFollowers = 1024

// Push serves a channel's programme at each change, as server-sent events. Each
// heartbeat asks the server anew, which keeps an internet station's titles coming.
func Push(server *star.Server, programmes *programme.Table) http.Handler {
	var followers atomic.Int64
	return web.Describe(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		channel := r.URL.Query().Get("channel")
		if channel == "" || len(channel) > star.MaxLine {
			web.WriteError(w, web.Errorf(http.StatusBadRequest, "add ?channel= and a channel's name or id; /bridge?command=channels lists them"))
			return
		}
		defer followers.Add(-1)
		if followers.Add(1) > maxFollowers {
			web.WriteError(w, web.Errorf(http.StatusServiceUnavailable, "%d clients have a stream already; poll /bridge instead", maxFollowers))
			return
		}
		var last []byte
		web.Stream(w, r, star.EventsType, func(ctx context.Context) ([]byte, error) {
			for beat := time.Now().Add(star.Heartbeat); ; {
				changed := programmes.Snapshot().Changed
				if event := server.Event(channel); !bytes.Equal(event, last) || !time.Now().Before(beat) {
					last = event
					return event, nil
				}
				if !supervise.Sleep(ctx, time.Until(beat), changed) {
					return nil, ctx.Err()
				}
			}
		})
	}), web.Doc{Summary: "A channel's programme at each change", Query: "channel", Gives: star.EventsType})
}

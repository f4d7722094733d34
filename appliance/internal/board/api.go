package board

import (
	"errors"
	"io"
	"net/http"
	"os"
	"reflect"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/board/update"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

// uploadStall ends an upload that sends nothing for this long, so that a lost
// client does not block the next update. A slow one may take as long as it needs.
const uploadStall = time.Minute

// Status is the answer to GET /api/board.
type Status struct {
	Image     bool           `json:"image"`
	Model     string         `json:"model"`
	Kernel    string         `json:"kernel"`
	Hostname  string         `json:"hostname"`
	NTPSynced bool           `json:"ntp_synchronised"`
	LED       string         `json:"led_trigger,omitempty"`
	Modules   []string       `json:"modules,omitempty"`
	HAT       string         `json:"hat,omitempty"`
	Undriven  []Undriven     `json:"undriven,omitempty"`
	Advice    Advice         `json:"advice"`
	Storage   Storage        `json:"storage"`
	Warnings  []string       `json:"warnings"`
	Update    *update.Status `json:"update,omitempty"` // absent where updates are off
}

// Status describes the machine, and the storage of dataDir.
func (b *Board) Status(dataDir string) Status {
	s := Status{
		Image: b.onImage, Model: b.Model(), Kernel: b.Kernel(), NTPSynced: b.Synchronised(),
		Storage: b.Storage(dataDir), Warnings: b.Warnings(),
		HAT: b.hatName(), Undriven: b.undriven(), Advice: b.Advice(),
	}
	s.Hostname, _ = os.Hostname() // empty says enough
	if b.onImage {
		s.LED, s.Modules = b.led(), b.loadedModules()
	}
	if b.updater != nil {
		s.Update = new(b.updater.Status())
	}
	return s
}

type message struct {
	Message string `json:"message"`
}

type formatRequest struct {
	Confirm string `json:"confirm"`
}

type keyRequest struct {
	Key string `json:"key"`
}

// Register adds the board's routes, all behind the password.
func (b *Board) Register(routes *web.Routes, dataDir string) {
	routes.Guarded("GET /api/board", web.Get(func(*http.Request) (Status, error) { return b.Status(dataDir), nil }))
	routes.Guarded("POST /api/board/update", web.Describe(http.HandlerFunc(b.serveUpdate), web.Doc{Takes: "application/octet-stream", Out: reflect.TypeFor[update.Status]()}))
	routes.Guarded("POST /api/board/update/key", web.Call(b.lockUpdates))
	routes.Guarded("GET /api/board/licences", web.Get(func(*http.Request) (Licences, error) { return b.Licences() }))
	routes.Guarded("POST /api/board/restart", web.Call(func(*http.Request, struct{}) (message, error) {
		if !b.onImage {
			return message{}, web.Errorf(http.StatusNotImplemented, "%w", errNotImage)
		}
		b.restart()
		return message{"The box is restarting."}, nil
	}))
	routes.Guarded("POST /api/board/format", web.Call(func(_ *http.Request, in formatRequest) (message, error) {
		if !b.Storage(dataDir).CanFormat {
			return message{}, web.Errorf(http.StatusConflict, "only a damaged data partition of the Raspberry Pi image can be erased")
		}
		if in.Confirm != "erase" {
			return message{}, web.Errorf(http.StatusBadRequest, `this erases all recordings, scripts and dashboard settings: send {"confirm": "erase"}`)
		}
		b.log.Warn("erasing the data partition, as asked")
		if err := b.format(); err != nil {
			return message{}, err
		}
		time.AfterFunc(time.Second, b.reset)
		return message{"The data partition is erased, and the box is restarting."}, nil
	}))
}

func errNoUpdates() error {
	return web.Errorf(http.StatusNotImplemented, "only the Raspberry Pi image updates itself; here, replace the program")
}

func (b *Board) lockUpdates(_ *http.Request, in keyRequest) (update.Status, error) {
	if b.updater == nil {
		return update.Status{}, errNoUpdates()
	}
	err := b.updater.Lock(in.Key)
	switch {
	case errors.Is(err, update.ErrBadKey):
		err = web.Errorf(http.StatusBadRequest, "%w", err)
	case errors.Is(err, update.ErrBusy), errors.Is(err, update.ErrLocked):
		err = web.Errorf(http.StatusConflict, "%w", err)
	}
	return b.updater.Status(), err
}

func (b *Board) serveUpdate(w http.ResponseWriter, r *http.Request) {
	if b.updater == nil {
		web.WriteError(w, errNoUpdates())
		return
	}
	restart, err := b.updater.Install(patientBody{r.Body, http.NewResponseController(w)}, r.ContentLength)
	switch {
	case err == nil:
		web.WriteJSON(w, http.StatusOK, b.updater.Status())
		b.restartFor(restart)
		return
	case errors.Is(err, update.ErrBusy):
		err = web.Errorf(http.StatusConflict, "%w", err)
	case r.ContentLength > update.MaxFile:
		err = web.Errorf(http.StatusRequestEntityTooLarge, "%w", err)
	case errors.Is(err, update.ErrBadFile):
		err = web.Errorf(http.StatusBadRequest, "%w", err)
	}
	web.WriteError(w, err)
}

// patientBody gives each read of a request uploadStall to bring something.
type patientBody struct {
	body       io.Reader
	connection *http.ResponseController
}

func (p patientBody) Read(buf []byte) (int, error) {
	// Without deadlines, TCP's keep-alive still ends a dead connection.
	_ = p.connection.SetReadDeadline(time.Now().Add(uploadStall))
	n, err := p.body.Read(buf)
	if errors.Is(err, io.EOF) {
		_ = p.connection.SetReadDeadline(time.Time{}) // installing takes longer
	}
	return n, err
}

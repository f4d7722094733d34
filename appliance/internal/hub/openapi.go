package hub

import (
	"net/http"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/web"
)

// The media types of what sites send, and of its sound for a browser.
const (
	liveTypes      = "audio/aac audio/mpeg video/mp2t"
	recordingTypes = liveTypes + " audio/flac"
	browserTypes   = "audio/aac audio/mp4 audio/mpeg audio/flac"
)

func protocolDoc() web.Doc {
	return web.Doc{Summary: "The web-radio protocol: HOST, REQUEST and DATA", Site: true, Methods: "POST",
		Takes: "application/x-www-form-urlencoded multipart/form-data", Gives: "text/plain"}
}

func uploadsDoc(pattern string) web.Doc {
	if strings.HasSuffix(pattern, "{job}") {
		return web.Doc{Summary: "Resume an upload, by tus 1.0.0", Site: true, Methods: "HEAD PATCH OPTIONS",
			Takes: "application/offset+octet-stream", Status: http.StatusNoContent}
	}
	return web.Doc{Summary: "Begin an upload, by tus 1.0.0", Site: true, Methods: "POST OPTIONS", Status: http.StatusCreated}
}

func liveDoc() web.Doc {
	return web.Doc{Summary: "Send a live job, as one long body", Site: true, Takes: liveTypes, Status: http.StatusNoContent}
}

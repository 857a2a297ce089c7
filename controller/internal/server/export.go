package server

import (
	"fmt"
	"net/http"
	"time"

	"github.com/cutover-sdn/cutover/configs"
	"github.com/cutover-sdn/cutover/controller/api"
	"github.com/cutover-sdn/cutover/openflow/flow"
)

const maxHeadroom = 1000

var exportParameters = []parameter{
	{"own", "string", "A cookie and its mask, as in [own]: the export owns only those flows."},
	{"all", "boolean", "True keeps the flows outside [own] too."},
	{"demands", "integer", "Estimate demands from the counters over this many seconds, from 5 to 600."},
	{"headroom", "integer", "The percentage added to each demand; 20 by default."},
}

// ExportRequest is api.ExportOptions, checked.
type ExportRequest struct {
	Own      *flow.Ownership // nil for the applied target's
	All      bool
	Window   time.Duration // 0 for no demands
	Headroom int
}

func (s *Server) export(w http.ResponseWriter, r *http.Request) error {
	request, err := exportRequest(r)
	if err != nil {
		return err
	}
	config, err := s.backend.Export(r.Context(), request)
	if err != nil {
		return err
	}
	return send(w, "application/toml", config)
}

func exportRequest(r *http.Request) (request ExportRequest, err error) {
	query := r.URL.Query()
	request.All = query.Get("all") == "true"
	if cookie := query.Get("own"); cookie != "" {
		config, err := configs.Parse("own", fmt.Appendf(nil, "own.cookie = %+q\nswitches.s.dpid = 1", cookie))
		if err != nil {
			return request, refuse(http.StatusBadRequest, "%v", err)
		}
		request.Own = config.Own
	}
	if !query.Has("demands") {
		return request, nil
	}
	seconds, err := number(r, "demands", 0)
	if err != nil {
		return request, err
	}
	if seconds < int(api.ShortestWindow.Seconds()) || seconds > int(api.LongestWindow.Seconds()) {
		return request, refuse(http.StatusBadRequest, "demands need a window from %v to %v", api.ShortestWindow, api.LongestWindow)
	}
	request.Window = time.Duration(seconds) * time.Second
	request.Headroom, err = number(r, "headroom", api.DefaultHeadroom)
	if err == nil && request.Headroom > maxHeadroom {
		err = refuse(http.StatusBadRequest, "headroom is a percentage from 0 to %d", maxHeadroom)
	}
	return request, err
}

package server

import (
	"context"
	"net/http"

	"github.com/cutover-sdn/cutover/controller/api"
)

// drainer makes the handler of a drain or an undrain.
func (s *Server) drainer(do func(Backend, context.Context, api.Drain) (api.Report, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		var drain api.Drain
		if err := readJSON(w, r, maxBody, &drain); err != nil {
			return err
		}
		if len(drain.Parts) == 0 {
			return refuse(http.StatusBadRequest, `"parts" is empty (name a switch such as "C1", or a link such as "A1:3")`)
		}
		if err := checkOrigin(drain.Origin); err != nil {
			return err
		}
		// It holds whole tables, as an upload does.
		if err := s.uploads.take(r.Context()); err != nil {
			return err
		}
		defer s.uploads.leave()
		report, err := do(s.backend, r.Context(), drain)
		return s.answer(w, r, report, err)
	}
}

package cli

import "encoding/json"

func marshalResults[R any](results R) (json.RawMessage, error) { return json.Marshal(results) }

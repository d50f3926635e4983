// Client-side callbacks. Most of them turn a choice or a click into a new URL.
(function () {
  // For each picker, the query parameters that no longer apply once it has changed.
  const NARROWER = {
    portfolio: ["segment", "contract", "against", "finding", "rows", "principle", "method", "balance", "v", "h"],
    year: ["against", "finding"],
    run: ["against", "finding"],
  };
  const skip = () => window.dash_clientside.no_update;
  const trigger = () => {
    const context = window.dash_clientside.callback_context;
    const only = context.triggered.length === 1 && context.triggered_id;
    return only ? { id: context.triggered_id, value: context.triggered[0].value } : null;
  };

  const copyRows = (url, query) => {
    const rows = new URLSearchParams(url.search).get("rows");
    rows ? query.set("rows", rows) : query.delete("rows");
  };

  window.dash_clientside = window.dash_clientside || {};
  window.dash_clientside.credcore = {
    pick(_values, state) {
      const picked = trigger();
      if (!picked || !state) return skip();
      const name = picked.id.picks;
      if ((picked.value ?? null) === (state.query[name] ?? null)) return skip();
      const query = new URLSearchParams(state.query);
      copyRows(window.location, query);
      [name, ...(NARROWER[name] || [])].forEach((key) => query.delete(key));
      const chosen = state.opens[name]?.[picked.value] ?? (picked.value ? { [name]: picked.value } : {});
      Object.entries(chosen).forEach(([key, value]) => query.set(key, value));
      const path = state.path === "/contract" && !query.has("contract") ? "/contracts" : state.path;
      return `${state.root}${path}?${query}`;
    },

    openContract(_clicks, state) {
      const contract = trigger()?.value?.points?.[0]?.customdata;
      if (typeof contract !== "string") return skip();
      const { portfolio, year, run, segment } = state.query;
      const query = { portfolio, year, run, ...(segment ? { segment } : {}), contract };
      return `${state.root}/contract?${new URLSearchParams(query)}`;
    },

    // The override form is at the foot of the page, but the saved override is shown at the top.
    showDecision(decision) {
      if (decision?.showTop) window.scrollTo(0, 0);
    },

    setTitle(_page, state) {
      document.title = state?.title ?? "credcore";
    },

    // The grid's filters go in the URL, so that a shared link or the Back button finds them again.
    keepRows(download) {
      const url = new URL(window.location);
      copyRows(new URL(download, url), url.searchParams);
      if (url.pathname.endsWith("/contracts")) window.history.replaceState({}, "", url);
    },

    // The search box is the grid's own filter on the id, so the download follows it too.
    async search(text) {
      const grid = await window.dash_ag_grid.getApiAsync("contracts");
      const filter = text?.trim();
      await grid.setColumnFilterModel("contract", filter ? { filterType: "text", type: "contains", filter } : null);
      grid.onFilterChanged();
    },
  };

  window.dashAgGridComponentFunctions = {
    ContractLink: ({ value, data }) =>
      data ? window.React.createElement(window.dash_core_components.Link, { href: data.href }, value) : "…",
  };
})();

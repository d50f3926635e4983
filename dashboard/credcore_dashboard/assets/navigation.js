// The few things that need no server: each turns a choice or a click into a link.
(function () {
  // What no longer applies once a wider choice has changed.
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
    pick(_values, place) {
      const picked = trigger();
      if (!picked || !place) return skip();
      const name = picked.id.picks;
      if ((picked.value ?? null) === (place.query[name] ?? null)) return skip();
      const query = new URLSearchParams(place.query);
      copyRows(window.location, query);
      [name, ...(NARROWER[name] || [])].forEach((key) => query.delete(key));
      const chosen = place.opens[name]?.[picked.value] ?? (picked.value ? { [name]: picked.value } : {});
      Object.entries(chosen).forEach(([key, value]) => query.set(key, value));
      const path = place.path === "/contract" && !query.has("contract") ? "/contracts" : place.path;
      return `${place.root}${path}?${query}`;
    },

    openContract(_clicks, place) {
      const contract = trigger()?.value?.points?.[0]?.customdata;
      if (typeof contract !== "string") return skip();
      const { portfolio, year, run, segment } = place.query;
      const query = { portfolio, year, run, ...(segment ? { segment } : {}), contract };
      return `${place.root}/contract?${new URLSearchParams(query)}`;
    },

    // An override's form is at the foot of the page, and what became of it at the head.
    showDecision(decision) {
      if (decision?.showTop) window.scrollTo(0, 0);
    },

    entitle(_page, place) {
      document.title = place?.title ?? "credcore";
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
